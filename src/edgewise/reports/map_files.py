"""Read a voxel or grayordinate map into the form that its figure takes."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from edgewise.io.derivatives.readers import load_image
from edgewise.reports.figures.brain import Volume
from edgewise.stats.arrays import Bools, Floats


def is_cifti(path: Path) -> bool:
    return path.name.endswith(".dscalar.nii")


def read_voxels(path: Path) -> tuple[Floats, Floats]:
    """x by y by z by maps, along the world's axes whatever the file's, and their affine."""
    loaded: Any = load_image(path)
    image = nib.as_closest_canonical(loaded)
    values = np.asarray(image.dataobj, dtype=np.float32).reshape(*image.shape[:3], -1, order="F")
    turn = image.affine[:3, :3]
    if np.allclose(turn, np.diag(np.diag(turn)), atol=1e-3):
        return values, image.affine
    from nibabel.processing import resample_to_output

    size = float(nib.affines.voxel_sizes(image.affine).min())
    maps = (nib.Nifti1Image(one, image.affine) for one in np.moveaxis(values, 3, 0))
    straight = [resample_to_output(one, size, order=0) for one in maps]
    return np.stack([np.asarray(one.dataobj) for one in straight], axis=3), straight[0].affine


def read_stored(path: Path) -> tuple[Floats, Floats]:
    """One map on its own grid, which `read_voxels` resamples if it is oblique; zero for NaN."""
    image: Any = load_image(path)
    return np.nan_to_num(np.asarray(image.dataobj, dtype=np.float32)).reshape(image.shape[:3]), image.affine


def as_volume(values: Floats, inside: Bools, affine: Floats) -> Volume:
    """The box around the voxels `inside`, with a margin of one."""
    spans = [np.flatnonzero(inside.any(axis=others))[[0, -1]] for others in ((1, 2), (0, 2), (0, 1))]
    box = tuple(slice(first, last + 1) for first, last in spans)
    cropped = np.pad(np.where(inside[box], values[box], np.nan), 1, constant_values=np.nan)
    low, high = nib.affines.apply_affine(affine, np.transpose(spans) + np.array([[-1.5], [1.5]]))
    return Volume(cropped, low, high)


def read_greyordinates(path: Path) -> tuple[Floats, Any]:
    """A CIFTI file's maps x grayordinates, and their BrainModelAxis."""
    image: Any = load_image(path)
    return np.asarray(image.dataobj), image.header.get_axis(1)


def structure_name(structure: str) -> str:
    return structure.removeprefix("CIFTI_STRUCTURE_").replace("_", " ").capitalize()
