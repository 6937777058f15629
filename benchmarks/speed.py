"""The default command against inflating its file, and 4,000 regions against an earlier version."""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

from command import INFLATE
from datasets import Dataset, Size, make_dataset
from measure import Cost, run_command

ROOT = Path(__file__).parents[1]
VERSION_0_1 = "e8be4e9"


def unpack(revision: str, folder: Path) -> Path:
    """That revision's source, to be run with the libraries that are installed."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", revision, "src"], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def analyse(source: Path, data: Dataset, scratch: Path) -> Cost:
    shutil.rmtree(scratch / "output", ignore_errors=True)
    command = [sys.executable, "-m", *data.command(scratch / "output", "--nprocs", 2)]
    return run_command(command, {"PYTHONPATH": str(source)})


def show(title: str, costs: dict[str, Cost]) -> None:
    """Times are also given as multiples of the first."""
    base = next(iter(costs.values()))
    print(f"{title:18}{'s':>7}{'ratio':>7}{'CPU s':>7}{'busy cores':>12}{'GB':>7}")
    for name, cost in costs.items():
        print(
            f"  {name:16}{cost.seconds:7.1f}{cost.seconds / base.seconds:7.2f}{cost.cpu_seconds:7.1f}"
            f"{cost.cpu_seconds / cost.seconds:12.2f}{cost.gigabytes:7.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--folder", type=Path, help="Keep the simulated runs here, for next time.")
    parser.add_argument("--earlier", default=VERSION_0_1, help="The revision to compare with.")
    parser.add_argument("--only", choices=("run", "regions"))
    arguments = parser.parse_args()
    small = Size(5000, 150, 200, (25, 30, 25))
    usual = small if arguments.quick else Size()
    many = replace(usual, regions=400 if arguments.quick else 4000, shape=None, gzipped=False)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folder = arguments.folder or scratch
        sources = {"earlier version": unpack(arguments.earlier, scratch), "edgewise": ROOT / "src"}
        for source in sources.values():  # compiles the kernels and the bytecode
            analyse(source, make_dataset(scratch / "small", small), scratch)
        os.sync()
        if arguments.only != "regions":
            data = make_dataset(folder / "run", usual)
            rounds = [
                {"inflating alone": run_command([sys.executable, "-c", INFLATE, data.bold])}
                | {name: analyse(source, data, scratch) for name, source in sources.items()}
                for _ in range(1 if arguments.quick else 3)
            ]
            best = {name: min((one[name] for one in rounds), key=lambda c: c.seconds) for name in rounds[0]}
            show("One run", best)
        if arguments.only != "run":
            data = make_dataset(folder / "regions", many)
            show(
                f"{many.regions:,} regions", {name: analyse(s, data, scratch) for name, s in sources.items()}
            )


if __name__ == "__main__":
    main()
