"""Write frames x voxels as a time series image, without holding the whole field of view."""

import math
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip
from nibabel.cifti2 import SeriesAxis

from edgewise.io.images.grids import Grid, SurfaceGrid, VolumeGrid
from edgewise.stats.arrays import Floats

_NIFTI1_LONGEST = 32767


def series_extension(grid: Grid) -> str:
    return ".dtseries.nii" if isinstance(grid, SurfaceGrid) else ".nii.gz"


def write_series(path: Path, values: Floats, grid: Grid, tr: float) -> None:
    """Write float32 frames, zero outside the grid's usable voxels."""
    if isinstance(grid, SurfaceGrid):
        _write_surface(path, values, grid, tr)
    else:
        _write_volume(path, values, grid, tr)


def _write_surface(path: Path, values: Floats, grid: SurfaceGrid, tr: float) -> None:
    full = np.zeros((len(values), len(grid.axis)), dtype=np.float32, order="F")
    full[:, grid.indices] = values
    image = nib.Cifti2Image(full, (SeriesAxis(0, tr, len(values), "second"), grid.axis))
    image.nifti_header.set_intent("ConnDenseSeries", name="ConnDenseSeries")
    image.to_filename(path)


def _write_volume(path: Path, values: Floats, grid: VolumeGrid, tr: float) -> None:
    shape = (*grid.shape, len(values))
    header = nib.Nifti1Header() if max(shape) <= _NIFTI1_LONGEST else nib.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.float32)
    header.set_sform(grid.affine, grid.space_codes[0])
    header.set_qform(grid.affine, grid.space_codes[1])
    header.set_zooms((*header.get_zooms()[:3], tr))
    header.set_xyzt_units("mm", "sec")
    volume = np.zeros(math.prod(grid.shape), dtype=np.float32)
    with path.open("wb") as raw, igzip.IGzipFile("", "wb", 1, raw, mtime=0) as file:
        header.write_to(file)
        for frame in values:
            volume[grid.indices] = frame
            file.write(volume.tobytes())
