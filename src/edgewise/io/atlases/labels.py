"""Label images and CIFTI dlabels, joined to their tables by id."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from nibabel.cifti2 import BrainModelAxis, LabelAxis
from numpy.typing import NDArray

from edgewise.errors import BadDataError
from edgewise.io import limits
from edgewise.io.atlases.model import Atlas, Members, RegionTable
from edgewise.io.atlases.overlay import overlay, surface_grid
from edgewise.io.atlases.region_tables import LabelRows, read_labels
from edgewise.io.images.cifti import matching_columns, read_axes, read_rows
from edgewise.io.images.grids import Grid, positions_in
from edgewise.io.images.nifti import NiftiFile
from edgewise.io.images.resampling import shifted
from edgewise.io.listing import some
from edgewise.stats.arrays import Floats, Ints

_BACKGROUND = re.compile(r"(?i)background|unknown|unlabel|clear.?label|medial.?wall|^(\?+|none|bg|null|0)?$")


@dataclass(frozen=True, eq=False)
class LabelVolume:
    """`rows` holds each voxel's region, counted from 1, within the smallest box around the regions."""

    rows: Ints
    affine: Floats
    n_regions: int
    source: Path

    def members(self, grid: Grid) -> Members:
        rows, columns = overlay(self.rows, self.affine, grid, self.source)
        return Members.count(rows - 1, columns, (self.n_regions, grid.n_voxels))


@dataclass(frozen=True, eq=False)
class SurfaceLabels:
    """`rows` holds the region of each greyordinate in `axis`, counted from 0."""

    rows: Ints
    axis: BrainModelAxis
    n_regions: int
    source: Path

    def members(self, grid: Grid) -> Members:
        columns = matching_columns(self.axis, surface_grid(grid, self.source), self.source)
        return Members.count(self.rows, columns, (self.n_regions, grid.n_voxels))


def read_label_volume(image: NiftiFile, table: Path | None, label: str) -> Atlas:
    """An atlas from a 3D image of whole numbers."""
    flat = image.only_volume().ravel(order="F")
    places = np.flatnonzero(flat > 0)
    regions, rows, notes = _join(flat[places], read_labels(table) if table else None, image.path)
    ijk, rows = np.unravel_index(places[rows >= 0], image.volume_shape, order="F"), rows[rows >= 0]
    first = np.array([index.min() for index in ijk])
    box = np.zeros([index.max() + 1 for index in ijk] - first, dtype=np.min_scalar_type(len(regions.ids)))
    box[tuple(index - start for index, start in zip(ijk, first, strict=True))] = rows + 1
    counts, *sums = (np.bincount(rows, index, len(regions.ids)) for index in (None, *ijk))
    centroids = apply_affine(image.affine, (sums / np.where(counts, counts, np.nan)).T)
    shapes = LabelVolume(box, shifted(image.affine, first), len(regions.ids), image.path)
    sources = (image.path, table) if table else (image.path,)
    return Atlas(label, "labels", regions, shapes, sources, centroids, notes=notes)


def read_dlabel(image: NiftiFile, table: Path | None, label: str) -> Atlas:
    """An atlas from a dlabel's first map, named by `table` or else by the table within the file."""
    maps, axis = read_axes(image)
    flat = read_rows(image)[0]
    listed = read_labels(table) if table else None
    if listed is None and isinstance(maps, LabelAxis):
        keys = sorted(maps.label[0])
        names = [maps.label[0][key][0] if key else None for key in keys]
        listed = LabelRows(image.path, keys, names, [None] * len(keys))
    places = np.flatnonzero(flat > 0)
    regions, rows, notes = _join(flat[places], listed, image.path)
    if len(maps) > 1:
        notes += (f"{image.path.name} has {len(maps)} label maps: the first is used.",)
    shapes = SurfaceLabels(rows[rows >= 0], axis[places[rows >= 0]], len(regions.ids), image.path)
    return Atlas(
        label, "labels", regions, shapes, (image.path, table) if table else (image.path,), notes=notes
    )


def _join(
    values: NDArray[Any], listed: LabelRows | None, path: Path
) -> tuple[RegionTable, Ints, tuple[str, ...]]:
    """The regions, each voxel's row among them (-1 if it has none), and notes."""
    labels = _whole_labels(values, path)
    present = [number for number in np.unique(labels).tolist() if number]
    if not present:
        raise BadDataError(f"{path} has no region: no value is above zero. Check the image.")
    limits.REGIONS.check(len(present), path)
    notes: tuple[str, ...] = ()
    if listed is None:
        regions = RegionTable.of(present)
        notes = (f"{path.name} has no label table beside it: its regions are named by their ids.",)
    else:
        ids = _ids_by_position(listed, present, path) if listed.ids is None else listed.ids
        rows = [row for row, number in enumerate(ids) if number > 0]
        regions = listed.select(rows, [ids[row] for row in rows])
        if unlisted := sorted(set(present) - set(ids)):
            _refuse_wrong_table(listed, ids, present, unlisted, path)
            notes = (
                f"{listed.source.name} lacks {len(unlisted)} labels, which are left out: {some(unlisted)}.",
            )
        if name := _region_at_zero(listed, ids):
            notes += (f"{listed.source.name} lists {name} under 0, which is the background and is left out.",)
    order = np.argsort(regions.ids)
    return regions, np.append(order, -1)[positions_in(np.array(regions.ids)[order], labels)], notes


def _whole_labels(values: NDArray[Any], path: Path) -> Ints:
    if values.dtype.kind != "f":
        return values
    rounded = np.rint(values)
    if not (rounded < 2**53).all() or (abs(values - rounded) > 0.02).any():
        raise BadDataError(
            f"{path} holds values that are not whole numbers, so it is no label image. Resample labels by "
            "nearest neighbour, or stack probability maps in one 4D image."
        )
    return rounded.astype(np.int64)


def _ids_by_position(listed: LabelRows, present: list[int], path: Path) -> list[int]:
    background = [0] if listed.names and _BACKGROUND.search(listed.names[0] or "") else []
    count = len(listed.names) - len(background)
    if count == present[-1]:
        return [*background, *range(1, count + 1)]
    raise BadDataError(
        f"{listed.source} lists {count} names without ids, but the labels of {path} go up to "
        f"{present[-1]}. Add a column index with each name's label."
    )


def _region_at_zero(listed: LabelRows, ids: list[int]) -> str | None:
    name = listed.names[ids.index(0)] if 0 in ids else None
    return None if _BACKGROUND.search(name or "") else name


def _refuse_wrong_table(
    listed: LabelRows, ids: list[int], present: list[int], unlisted: list[int], path: Path
) -> None:
    if len(unlisted) == len(present):
        raise BadDataError(
            f"{listed.source} lists none of the labels in {path} ({some(present)}). Check its ids."
        )
    if _region_at_zero(listed, ids) and max(ids) + 1 == present[-1]:
        raise BadDataError(
            f"{listed.source} counts its regions from 0, but {path} from 1, so each would get its "
            "neighbour's name. Add 1 to the table's ids."
        )
