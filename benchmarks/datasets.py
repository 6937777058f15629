"""Simulated runs of a chosen size, in fMRIPrep's layout, written a frame at a time."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy import spatial

from edgewise import simulate_ar

SPACE = "MNI152NLin2009cAsym"
TR = 2.0
NETWORKS = ("Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default")
MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")


@dataclass(frozen=True)
class Size:
    """The defaults are the yardstick: a run at 2 mm. Without a `shape`, the box just holds the brain."""

    voxels: int = 235_000
    frames: int = 300
    regions: int = 400
    shape: tuple[int, int, int] | None = (97, 115, 97)
    gzipped: bool = True


@dataclass(frozen=True)
class Dataset:
    root: Path
    bold: Path
    confounds: Path
    atlas: Path

    def command(self, output: Path, *options: object) -> list[object]:
        return ["edgewise", self.root, output, "participant", "--atlases", self.atlas, *options]

    def add_subjects(self, n_subjects: int) -> None:
        """Link the first subject's files under further names."""
        for number in range(2, n_subjects + 1):
            for file in self.bold.parent.iterdir():
                link = self.root / str(file.relative_to(self.root)).replace("sub-01", f"sub-{number:02d}")
                link.parent.mkdir(parents=True, exist_ok=True)
                if not link.exists():
                    link.hardlink_to(file)


def make_dataset(folder: Path, size: Size) -> Dataset:
    """Write one run and its atlas, unless `folder` already holds them."""
    stem = folder / "fmriprep/sub-01/func/sub-01_task-blocks"
    dataset = Dataset(
        folder / "fmriprep",
        Path(f"{stem}_space-{SPACE}_desc-preproc_bold.nii{'.gz' * size.gzipped}"),
        Path(f"{stem}_desc-confounds_timeseries.tsv"),
        folder / "atlas-Parcels_dseg.nii.gz",
    )
    description = dataset.root / "dataset_description.json"
    if description.exists():
        return dataset
    stem.parent.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    labels, affine = _parcels(size, rng)
    nib.save(nib.Nifti1Image(labels, affine), dataset.atlas)
    nib.save(
        nib.Nifti1Image((labels > 0).astype(np.uint8), affine), f"{stem}_space-{SPACE}_desc-brain_mask.nii.gz"
    )
    network = np.arange(size.regions) * len(NETWORKS) // size.regions
    names = [f"7Networks_LH_{NETWORKS[k]}_{number}" for number, k in enumerate(network, 1)]
    _write_table(folder / "atlas-Parcels_dseg.tsv", {"index": range(1, size.regions + 1), "name": names})

    confounds = _confounds(size.frames, rng)
    _write_table(dataset.confounds, confounds)
    onsets = np.arange(20, size.frames * TR - 30, 60)
    _write_table(
        dataset.root / "task-blocks_events.tsv", {"onset": onsets, "duration": 30, "trial_type": "on"}
    )
    series = simulate_ar(size.frames, 0.6, size.regions, rng=rng)
    series += simulate_ar(size.frames, 0.6, len(NETWORKS), rng=rng)[:, network]
    _write_bold(dataset.bold, labels, affine, series, confounds["framewise_displacement"], rng)
    Path(f"{stem}_space-{SPACE}_desc-preproc_bold.json").write_text(json.dumps({"RepetitionTime": TR}))
    description.write_text(json.dumps({"DatasetType": "derivative", "GeneratedBy": [{"Name": "fMRIPrep"}]}))
    return dataset


def _parcels(size: Size, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """An ellipsoid of `size.voxels`, cut into compact regions."""
    shape = size.shape or (int(np.ceil(size.voxels ** (1 / 3))),) * 3
    positions = np.indices(shape).reshape(3, -1).T - np.divide(shape, 2)
    brain = np.argsort(np.linalg.norm(positions / shape, axis=1))[: size.voxels]
    centres = positions[rng.choice(brain, size.regions, replace=False)]
    labels = np.zeros(len(positions), dtype=np.int16)
    labels[brain] = spatial.KDTree(centres).query(positions[brain])[1] + 1
    return labels.reshape(shape), nib.affines.from_matvec(2 * np.eye(3), -np.array(shape))


def _confounds(n_frames: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The 36 usual columns. One frame in 30 moves, half of them by enough to be censored."""
    columns = {}
    for name in (*MOTION, "white_matter", "csf", "global_signal"):
        values = simulate_ar(n_frames, 0.8, 1, rng=rng)[:, 0]
        for end, column in (("", values), ("_derivative1", np.r_[0, np.diff(values)])):
            columns |= {name + end: column, f"{name}{end}_power2": column**2}
    fd = rng.uniform(0.02, 0.2, n_frames)
    fd[15::60], fd[45::60] = 0.4, 0.8
    return columns | {"framewise_displacement": fd}


def _write_bold(path, labels, affine, series, fd, rng) -> None:
    header = nib.Nifti1Image(np.zeros((1, 1, 1, 1), np.float32), affine).header
    header.set_data_shape((*labels.shape, len(series)))
    header.set_zooms((2, 2, 2, TR))
    header.set_xyzt_units("mm", "sec")
    header.set_data_offset(352)
    header.set_slope_inter(1, 0)
    flat = labels.ravel(order="F")
    # Noise fills the background too, as in real images, and a movement shows in a third of the voxels.
    moved = 150 * (rng.random(flat.size) < 1 / 3).astype(np.float32)
    with gzip.open(path, "wb", compresslevel=1) if path.suffix == ".gz" else path.open("wb") as file:
        header.write_to(file)
        for means, displacement in zip(series, fd, strict=True):
            frame = np.r_[50, 1000 + 5 * means].astype(np.float32)[flat]
            frame += 15 * rng.standard_normal(flat.size, dtype=np.float32) - moved * (displacement > 0.3)
            file.write(frame.tobytes())


def _write_table(path: Path, columns: dict) -> None:
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False)
