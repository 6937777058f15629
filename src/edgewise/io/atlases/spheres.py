"""Regions that are spheres around coordinates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from edgewise.errors import BadDataError, UsageError
from edgewise.io import limits
from edgewise.io.atlases.model import Atlas, Members, RegionTable
from edgewise.io.atlases.orientation import check_oriented
from edgewise.io.atlases.region_tables import read_coordinates
from edgewise.io.images.grids import Grid, VolumeGrid
from edgewise.io.images.resampling import nearest_voxels
from edgewise.stats.arrays import Floats, Ints

DEFAULT_RADIUS = 5.0
_LARGEST_RADIUS = 50.0
_FURTHEST = 500.0
_ROUNDING = 1e-3  # mm; a header's affine is float32


@dataclass(frozen=True, eq=False)
class Spheres:
    """Each holds the voxels whose centres are within its radius, and always the voxel at its own centre."""

    centres: Floats
    radii: Floats
    source: str

    def __post_init__(self) -> None:
        if not (abs(self.centres) <= _FURTHEST).all():
            raise BadDataError(f"{self.source}: coordinates must be in mm, within ±{_FURTHEST:g}.")
        if not ((self.radii >= 0) & (self.radii <= _LARGEST_RADIUS)).all():
            raise BadDataError(f"{self.source}: a radius must be from 0 to {_LARGEST_RADIUS:g} mm.")

    def members(self, grid: Grid) -> Members:
        if not isinstance(grid, VolumeGrid):
            raise UsageError(f"{self.source} is made of coordinates, which CIFTI vertices do not have.")
        check_oriented(self.source, grid)
        voxels_in_mm = np.linalg.norm(np.linalg.inv(grid.affine)[:3, :3], axis=1)
        reaches = np.ceil(self.radii[:, None] * voxels_in_mm + 0.5)
        limits.VOXELS.check(int((2 * reaches + 1).prod(axis=1).sum()), f"{self.source} on this run's grid")
        columns = [
            grid.columns_at(_voxels_within(centre, radius, reach.astype(int), grid.affine))
            for centre, radius, reach in zip(self.centres, self.radii, reaches, strict=True)
        ]
        regions = np.repeat(np.arange(len(columns)), [len(found) for found in columns])
        return Members.count(regions, np.concatenate(columns), (len(columns), grid.n_voxels))


def read_spheres(path: Path, label: str, radius: float = DEFAULT_RADIUS) -> Atlas:
    """An atlas from a table of coordinates; `radius` serves the rows that give none."""
    regions, centres, radii = read_coordinates(path)
    return sphere_atlas(label, regions, Spheres(centres, np.nan_to_num(radii, nan=radius), str(path)), path)


def sphere_atlas(label: str, regions: RegionTable, spheres: Spheres, *sources: Path) -> Atlas:
    return Atlas(label, "spheres", regions, spheres, sources, spheres.centres)


def _voxels_within(centre: Floats, radius: float, reach: Ints, affine: Floats) -> Ints:
    steps = np.indices((2 * reach + 1).tolist()).reshape(3, -1).T - reach
    voxels = nearest_voxels(centre, affine) + steps
    distances = np.linalg.norm(apply_affine(affine, voxels) - centre, axis=1)
    return voxels[(distances <= radius + _ROUNDING) | ~steps.any(axis=1)]
