"""Read the maps that edgewise itself wrote, on their own grid or on that of another."""

import zlib
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import nibabel as nib
import numpy as np
from nibabel.filebasedimages import ImageFileError

from edgewise.errors import BadDataError
from edgewise.io.derivatives.readers import load_image
from edgewise.io.images.cifti import matching_columns
from edgewise.io.images.grids import Grid, SurfaceGrid, VolumeGrid
from edgewise.io.images.resampling import resample_nearest
from edgewise.stats.arrays import Floats


def usual_grid(paths: Sequence[str]) -> tuple[Grid, list[str]]:
    """All voxels of the grid that most of the maps are on, and the maps that are on another."""
    keys = {path: _key(_load(path)) for path in paths}
    ((usual, _),) = Counter(keys.values()).most_common(1)
    image = _load(next(path for path in paths if keys[path] == usual))
    return _grid(image), [path for path in paths if keys[path] != usual]


def read_map(path: str, grid: Grid) -> Floats:
    """One value for each voxel of a `usual_grid`: the map's nearest, or 0 where it has none."""
    image = _load(path)
    with _explained(path):
        values = np.asarray(image.dataobj, np.float32)
    if isinstance(grid, SurfaceGrid):
        if (axis := image.header.get_axis(1)) == grid.axis:
            return values[0]
        own = SurfaceGrid(axis, np.arange(len(axis)))
        return np.append(values[0], np.float32(0))[matching_columns(grid.axis, own, path)]
    if values.shape != grid.shape or not np.array_equal(image.affine, grid.affine):
        values = resample_nearest(values, image.affine, grid.shape, grid.affine)
    return values.ravel(order="F")


def _load(path: str) -> Any:
    with _explained(path):
        return load_image(Path(path))


@contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except (ImageFileError, ExpatError, EOFError, OSError, ValueError, zlib.error) as error:
        raise BadDataError(
            f"Cannot read the map {path} ({error}). Run its participant level again, or leave maps "
            "out with --group-maps none."
        ) from error


def _key(image: Any) -> Hashable:
    if isinstance(image, nib.Cifti2Image):
        axis = image.header.get_axis(1)
        return hash((axis.vertex.tobytes(), axis.voxel.tobytes()))
    return image.shape, (image.affine.round(3) + 0.0).tobytes()


def _grid(image: Any) -> Grid:
    if isinstance(image, nib.Cifti2Image):
        return SurfaceGrid(axis := image.header.get_axis(1), np.arange(len(axis)))
    codes = int(image.header["sform_code"]), int(image.header["qform_code"])
    return VolumeGrid(image.shape, image.affine, np.arange(np.prod(image.shape)), codes)
