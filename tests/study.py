"""A tiny dataset in fMRIPrep's layout, and ways to run the command on it and look at what it wrote."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from edgewise.cli.main import main
from edgewise.stats.simulate import simulate_ar
from tests.images import AFFINE, SHAPE, save, slabs

SPACE = "MNI152NLin2009cAsym"
MOTION = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]
NAMES = ["a1", "a2", "b1", "b2", "c1", "c2"]
CENSORED = [40, 41, 90]


def write_run(root, scan, bold, confounds, *, affine=AFFINE, mask=None, tr=2.0, space=SPACE):
    """`scan` is a name such as sub-01_task-rest. Returns the path of the image."""
    folder = root.joinpath(*(part for part in scan.split("_") if part[:4] in ("sub-", "ses-")), "func")
    path = save(folder / f"{scan}_space-{space}_desc-preproc_bold.nii.gz", bold, affine)
    mask = np.ones(bold.shape[:3]) if mask is None else mask
    save(folder / f"{scan}_space-{space}_desc-brain_mask.nii.gz", mask.astype(np.uint8), affine)
    path.with_name(path.name.replace(".nii.gz", ".json")).write_text(json.dumps({"RepetitionTime": tr}))
    confounds.to_csv(folder / f"{scan}_desc-confounds_timeseries.tsv", sep="\t", index=False, na_rep="n/a")
    description = {"Name": "x", "DatasetType": "derivative", "GeneratedBy": [{"Name": "fMRIPrep"}]}
    (root / "dataset_description.json").write_text(json.dumps(description))
    return path


def simulated_run(seed, n_frames=150):
    """Six slabs in three networks, with two dummy scans, three censored frames and one spike that is kept."""
    rng = np.random.default_rng(seed)
    regions = simulate_ar(n_frames, 0.5, 6, rng=rng) + 1.5 * np.repeat(
        simulate_ar(n_frames, 0.5, 3, rng=rng), 2, 1
    )
    bold = 1000 + 10 * regions.T[:, None, None] + rng.normal(0, 5, (*SHAPE, n_frames))
    bold[..., 60] += 150
    columns = [*MOTION, "white_matter", "csf", "global_signal"]
    confounds = pd.DataFrame(rng.normal(0, 0.01, (n_frames, len(columns))), columns=columns)
    confounds["framewise_displacement"] = np.r_[np.nan, rng.uniform(0, 0.3, n_frames - 1)]
    confounds.loc[CENSORED, "framewise_displacement"] = 0.9
    for frame in range(2):
        confounds[f"non_steady_state_outlier0{frame}"] = (np.arange(n_frames) == frame).astype(int)
    return bold.astype(np.float32), confounds


@dataclass
class Study:
    root: Path
    atlas: Path

    @classmethod
    def write(cls, folder, scans=("sub-01_task-rest",)):
        for seed, scan in enumerate(scans):
            write_run(folder / "fmriprep", scan, *simulated_run(seed))
        atlas = save(folder / "atlas-Slabs_dseg.nii.gz", slabs(range(1, 7)))
        table = pd.DataFrame({"index": range(1, 7), "name": NAMES, "network": [name[0] for name in NAMES]})
        table.to_csv(folder / "atlas-Slabs_dseg.tsv", sep="\t", index=False)
        return cls(folder / "fmriprep", atlas)

    def arguments(self, out, *options, level="participant"):
        given = [str(option) for option in options]
        defaults = {"--atlases": self.atlas, "--nprocs": 1, "--n-boot": 100}
        rest = [str(word) for pair in defaults.items() if pair[0] not in given for word in pair]
        return [str(self.root), str(out), level, *rest, *given]

    def run(self, out, *options, level="participant"):
        return main(self.arguments(out, *options, level=level))

    def start(self, out, *options, program=("-m", "edgewise"), **popen):
        """The command in a process of its own."""
        command = [sys.executable, *program, *self.arguments(out, *options)]
        return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **popen)


def one(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


def table(folder, pattern):
    return pd.read_csv(one(folder, pattern), sep="\t")


def matrix(folder, pattern):
    return table(folder, pattern).set_index("Node").to_numpy()


def status(folder, pattern="*"):
    return json.loads(one(folder, f"{pattern}_status.json").read_text())


def contents(folder):
    """Every file's bytes, hidden ones too, apart from the logs of single jobs."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".log")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def results(folder):
    """The data alone: not the sidecars and pages, which repeat the settings."""
    return {
        name: data
        for name, data in contents(folder).items()
        if not name.endswith((".json", ".html", ".md", ".bib"))
    }
