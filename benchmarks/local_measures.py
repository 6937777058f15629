"""What ALFF and ReHo add to the whole command on one full-size run, on one core."""

import argparse
import shutil
import tempfile
from pathlib import Path

from datasets import Size, make_dataset
from measure import run_command

VARIANTS = {"plain": (), "--local-measures alff falff reho": ("--local-measures", "alff", "falff", "reho")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--folder", type=Path, help="Keep the simulated run here, for next time.")
    arguments = parser.parse_args()
    size = Size(5000, 150, 50, (25, 30, 25)) if arguments.quick else Size()
    costs = {name: [] for name in VARIANTS}
    with tempfile.TemporaryDirectory() as scratch:
        data, output = (
            make_dataset((arguments.folder or Path(scratch)) / "run", size),
            Path(scratch) / "output",
        )
        for _ in range(1 if arguments.quick else 3):
            for name, options in VARIANTS.items():
                shutil.rmtree(output, ignore_errors=True)
                costs[name].append(run_command(data.command(output, "--nprocs", 1, *options)))
    best = {name: min(runs, key=lambda cost: cost.cpu_seconds) for name, runs in costs.items()}
    print(f"{size}\n{'':34}{'CPU s':>7}{'GB':>7}{'CPU/plain':>11}")
    for name, cost in best.items():
        ratio = cost.cpu_seconds / best["plain"].cpu_seconds
        print(f"{name:34}{cost.cpu_seconds:7.1f}{cost.gigabytes:7.2f}{ratio:11.2f}")


if __name__ == "__main__":
    main()
