"""Gaussian smoothing within a run's usable voxels."""

import math

import numpy as np
from nibabel.affines import voxel_sizes

from edgewise.errors import UsageError
from edgewise.io.images.grids import Grid, VolumeGrid
from edgewise.stats.arrays import Floats

_SIGMAS_IN_FWHM = math.sqrt(8 * math.log(2))


def smooth(values: Floats, grid: Grid, fwhm: float, *, out: Floats | None = None) -> Floats:
    """Smooth frames x voxels with a Gaussian whose full width at half maximum is `fwhm` mm.

    Each voxel becomes a weighted mean of usable voxels alone, G(m x) / G(m) for the mask m, so the edge of
    the brain is not darkened and nothing leaks in from outside. A NaN stays NaN and does not spread.
    One volume is in memory at a time.

    Parameters
    ----------
    out : where to write, which may be `values` itself; by default a new float32 array.
    """
    if not (math.isfinite(fwhm) and fwhm >= 0):
        raise ValueError(f"The width must be zero or more mm, but is {fwhm}.")
    if values.ndim != 2 or values.shape[1] != grid.n_voxels:
        raise ValueError(f"Expected frames x {grid.n_voxels} voxels, but the shape is {values.shape}.")
    out = np.empty(values.shape, dtype=np.float32) if out is None else out
    if fwhm == 0:
        out[:] = values
        return out
    if not isinstance(grid, VolumeGrid):
        raise UsageError(
            "--smoothing needs volumes: a CIFTI file does not hold the surface to smooth along. Leave it "
            "out, smooth first with wb_command -cifti-smoothing, or use --file-format nifti."
        )
    ijk = grid.ijk - grid.ijk.min(axis=0)
    volume = np.zeros(ijk.max(axis=0) + 1, dtype=np.float32)
    places = np.ravel_multi_index(tuple(ijk.T), volume.shape)
    sigmas = fwhm / _SIGMAS_IN_FWHM / voxel_sizes(grid.affine)
    first, second, third = map(_kernel, volume.shape, sigmas)

    def blurred(row: Floats | float) -> Floats:
        volume.reshape(-1)[places] = row
        within_slices = second @ (volume @ third)
        return (first @ within_slices.reshape(len(first), -1)).take(places)

    reach = blurred(1.0)
    for frame, row in enumerate(values):
        if (finite := np.isfinite(row)).all():
            out[frame] = blurred(row) / reach
        else:
            total, mass = blurred(np.where(finite, row, 0)), blurred(finite.astype(np.float32))
            out[frame] = total / np.where(finite, mass, np.nan)
    return out


def _kernel(size: int, sigma: float) -> Floats:
    """Convolution along an axis as a matrix: at these sizes BLAS is faster than a filter."""
    distances = abs(np.subtract.outer(np.arange(size), np.arange(size)))
    # Cut at four sigmas, as scipy and nilearn do.
    weights = np.where(distances <= int(4 * sigma + 0.5), np.exp(-0.5 * (distances / sigma) ** 2), 0)
    return weights.astype(np.float32)
