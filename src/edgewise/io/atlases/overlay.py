"""Lay an atlas image over a run."""

import math
from pathlib import Path

import numpy as np

from edgewise.errors import UsageError
from edgewise.io import limits
from edgewise.io.images.grids import Grid, SurfaceGrid, VolumeGrid
from edgewise.io.images.resampling import enclosing_box, resample_nearest, shifted
from edgewise.stats.arrays import Floats, Ints


def overlay(volume: Ints, affine: Floats, grid: Grid, source: Path) -> tuple[Ints, Ints]:
    """The volume's non-zero values at the run's voxel centres, and those voxels' columns (-1 if unusable).

    The run's grid is continued beyond its field of view, so that a region that is cut off counts in full.
    """
    if not isinstance(grid, VolumeGrid):
        raise UsageError(f"{source} is a volume, but the run is on a surface. Use --file-format nifti.")
    first, shape = enclosing_box(volume.shape, affine, grid.affine)
    limits.VOXELS.check(math.prod(shape.tolist()), f"{source} on this run's grid")
    resampled = resample_nearest(volume, affine, tuple(shape), shifted(grid.affine, first))
    ijk = np.nonzero(resampled)
    return resampled[ijk].astype(np.int64), grid.columns_at(np.column_stack(ijk) + first)


def surface_grid(grid: Grid, source: Path) -> SurfaceGrid:
    """The grid, which a CIFTI atlas needs to be CIFTI too."""
    if not isinstance(grid, SurfaceGrid):
        raise UsageError(f"{source} is on a surface, but the run is a volume. Use --file-format cifti.")
    return grid
