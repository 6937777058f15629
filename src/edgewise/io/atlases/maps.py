"""Atlases of weights: probability maps and ICA maps, as a 4D image or a dscalar."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from scipy import sparse

from edgewise.errors import BadDataError
from edgewise.io import limits
from edgewise.io.atlases.model import Atlas, Members, RegionTable
from edgewise.io.atlases.overlay import overlay, surface_grid
from edgewise.io.atlases.region_tables import read_labels
from edgewise.io.images.cifti import matching_columns, read_axes, read_rows
from edgewise.io.images.grids import Grid
from edgewise.io.images.nifti import NiftiFile, open_nifti
from edgewise.stats.arrays import Floats, Ints


@dataclass(frozen=True)
class MapFile:
    """The maps stay in their file, which can inflate to gigabytes, and are read one at a time."""

    source: Path

    def members(self, grid: Grid) -> Members:
        image = open_nifti(self.source)
        if image.is_cifti:
            columns = matching_columns(read_axes(image)[1], surface_grid(grid, self.source), self.source)
            places: Ints = np.arange(len(columns))
        else:
            shape = image.volume_shape
            numbered = np.arange(1, math.prod(shape) + 1, dtype=np.int32).reshape(shape, order="F")
            numbers, columns = overlay(numbered, image.affine, grid, self.source)
            places = numbers - 1
        rows, totals = [], []
        for weights in each_map(image):
            sampled = weights.take(places)
            held = np.flatnonzero(sampled != 0)
            totals.append(abs(sampled[held]).sum(dtype=np.float64))
            held = held[columns[held] >= 0]
            row = (sampled[held], columns[held].astype(np.int32), np.array([0, len(held)], dtype=np.int32))
            rows.append(sparse.csr_array(row, shape=(1, grid.n_voxels)))
        return Members(sparse.vstack(rows, format="csr"), np.array(totals))


def read_maps(image: NiftiFile, table: Path | None, label: str) -> Atlas:
    """An atlas with one region a map, named by the table's rows or a dscalar's own names."""
    count = image.dimensions[4] if image.is_cifti else image.n_volumes
    limits.REGIONS.check(count, image.path)
    if table:
        regions = _listed(table, count, image.path)
    else:
        names = getattr(read_axes(image)[0], "name", None) if image.is_cifti else None
        regions = RegionTable.of(range(1, count + 1), None if names is None else names.tolist())
    centroids = None
    if not image.is_cifti:
        centres = [_centre(weights, image.volume_shape) for weights in each_map(image)]
        centroids = apply_affine(image.affine, centres)
        if np.isnan(centroids).all():
            raise BadDataError(f"{image.path} has no region: all its maps are zero. Check the image.")
    sources = (image.path, table) if table else (image.path,)
    return Atlas(label, "maps", regions, MapFile(image.path), sources, centroids)


def each_map(image: NiftiFile) -> Iterator[Floats]:
    """Each map, flattened as on disk, with zero for what is not finite."""
    for content in read_rows(image) if image.is_cifti else image.volumes():
        weights = content.ravel(order="F").astype(np.float32, copy=False)
        finite = np.isfinite(weights)
        yield weights if finite.all() else np.where(finite, weights, 0)


def _centre(weights: Floats, shape: tuple[int, ...]) -> Floats:
    """The centre of mass of the squared weights, in voxels. Squares discount an ICA map's noise."""
    places = np.flatnonzero(weights != 0)
    if not len(places):
        return np.full(3, np.nan)
    mass = weights[places].astype(np.float64) ** 2
    return np.array(np.unravel_index(places, shape, order="F")) @ mass / mass.sum()


def _listed(table: Path, count: int, path: Path) -> RegionTable:
    listed = read_labels(table)
    ids = listed.ids or list(range(1, len(listed.names) + 1))
    rows = sorted(range(len(ids)), key=ids.__getitem__)
    if len(rows) == count + 1 and ids[rows[0]] == 0:
        del rows[0]
    if len(rows) != count:
        raise BadDataError(
            f"{table} lists {len(rows)} regions, but {path} has {count} maps. Give one row a map."
        )
    return listed.select(rows, [ids[row] for row in rows])
