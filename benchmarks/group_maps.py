"""Group maps from files to files: 100 subjects x 235,000 voxels with 1,000 draws should fit in 3 GB."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from group import COMMAND
from measure import run_command
from scipy.ndimage import gaussian_filter

from edgewise.io.derivatives.names import boldmap, named
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.images.grids import VolumeGrid

TAILS = [boldmap("fisherz", seed="S") + ".nii.gz", boldmap("variance", "calibrated", seed="S") + ".nii.gz"]


def write_study(folder: Path, n_subjects: int, shape: tuple[int, ...], n_voxels: int) -> None:
    """Smooth maps in a ball, whose rim each subject covers a little differently."""
    rng = np.random.default_rng(0)
    radius = np.linalg.norm(np.indices(shape).T - np.array(shape) / 2 + 0.13, axis=-1).T
    edge = np.sort(radius, axis=None)[n_voxels - 1]
    grid = VolumeGrid.from_mask(radius <= edge, np.diag([2, 2, 2, 1]))
    inside = tuple(grid.ijk.T)
    for at in range(n_subjects):
        source, entities = (
            f"sub-{at:03}_task-rest_space-MNI",
            {"sub": f"{at:03}", "task": "rest", "space": "MNI"},
        )
        status = RunStatus(source, entities, "done", files=[named(source, tail) for tail in TAILS])
        status.write(folder)
        covered = (radius[inside] < edge - 1) | (rng.random(grid.n_voxels) > 0.05)
        z = gaussian_filter(rng.standard_normal(shape, np.float32), 1.3)[inside] + 0.3 * (
            radius[inside] < edge / 2
        )
        for tail, values in zip(TAILS, (z, rng.uniform(0.005, 0.01, grid.n_voxels)), strict=True):
            grid.to_image(values * covered).to_filename(status.path(folder, tail))
    table = {
        "participant_id": [f"sub-{at:03}" for at in range(n_subjects)],
        "dx": np.resize(["control", "patient"], n_subjects),
        "age": rng.integers(18, 70, n_subjects),
    }
    pd.DataFrame(table).to_csv(folder.parent / "participants.tsv", sep="\t", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    n, shape, n_voxels, n_perm = (10, (12, 12, 12), 500, 20) if quick else (100, (97, 115, 97), 235_000, 1000)
    with tempfile.TemporaryDirectory() as name:
        write_study(Path(name, "out"), n, shape, n_voxels)
        model = ["--group-model", "dx + age", "--contrast", "dx", "--n-perm", n_perm, "--nprocs", 1]
        cost = run_command([sys.executable, "-c", COMMAND, name, Path(name, "out"), "group", *model])
    print(
        f"{n} subjects x {n_voxels} voxels; the mean and dx, each with {n_perm} draws: "
        f"{cost.cpu_seconds:.0f} CPU s, {cost.gigabytes:.2f} GB"
    )


if __name__ == "__main__":
    main()
