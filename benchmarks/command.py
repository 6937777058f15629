"""The whole command on one full-size run, beside inflating the file and beside nilearn without a test."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from datasets import TR, Size, make_dataset
from measure import Cost, run_command

INFLATE = """
import sys
from isal import igzip
with igzip.open(sys.argv[1]) as file:
    while file.read(2**22):
        pass
"""
NILEARN = f"""
import sys
import numpy as np, pandas as pd
from nilearn.maskers import NiftiLabelsMasker
bold, atlas, confounds = sys.argv[1:]
masker = NiftiLabelsMasker(atlas, detrend=True, high_pass=0.01, low_pass=0.1, t_r={TR}, standardize=None)
np.corrcoef(masker.fit_transform(bold, confounds=pd.read_csv(confounds, sep="\\t").iloc[:, :36]).T)
"""
VARIANTS = {
    "edgewise": (),
    "edgewise --dynamic none": ("--dynamic", "none"),
    "edgewise --seeds": ("--seeds", "0,-20,10"),
    "edgewise --task-glm": ("--task-glm",),
}


def measure(folder: Path, size: Size, repeats: int) -> dict[str, Cost]:
    """Each command's fastest run. They take turns, and a first run of each fills the caches."""
    data, output = make_dataset(folder / "run", size), folder / "output"
    commands = {
        "inflating alone": [sys.executable, "-c", INFLATE, data.bold],
        "nilearn": [sys.executable, "-c", NILEARN, data.bold, data.atlas, data.confounds],
        **{name: data.command(output, "--nprocs", 2, *options) for name, options in VARIANTS.items()},
    }
    costs = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            shutil.rmtree(output, ignore_errors=True)
            costs[name].append(run_command(command))
    again = run_command(commands[list(VARIANTS)[-1]])
    return {name: min(runs, key=lambda cost: cost.seconds) for name, runs in costs.items()} | {
        "a finished run": again
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--folder", type=Path, help="Keep the simulated run here, for next time.")
    arguments = parser.parse_args()
    size = Size(5000, 150, 50, (25, 30, 25)) if arguments.quick else Size()
    with tempfile.TemporaryDirectory() as scratch:
        costs = measure(arguments.folder or Path(scratch), size, 1 if arguments.quick else 3)
    floor, nilearn, own = (costs[name] for name in ("inflating alone", "nilearn", "edgewise"))
    print(
        f"{size}\n{'':26}{'s':>6}{'GB':>7}{'time/nilearn':>14}{'GB/nilearn':>12}{'time/floor':>12}{'time/default':>14}"
    )
    for name, cost in costs.items():
        print(
            f"{name:26}{cost.seconds:6.1f}{cost.gigabytes:7.2f}{cost.seconds / nilearn.seconds:14.2f}"
            f"{cost.gigabytes / nilearn.gigabytes:12.2f}{cost.seconds / floor.seconds:12.2f}"
            f"{cost.seconds / own.seconds:14.2f}"
        )


if __name__ == "__main__":
    main()
