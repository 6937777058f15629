"""Look a volume up at the voxel centres of another grid. No result depends on either file's axis order."""

from itertools import product
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from edgewise.stats.arrays import Floats, Ints

# A 2 mm grid can lie exactly between the voxels of a 1 mm one. A nudge, in mm, gives each such tie to the
# right, anterior and superior neighbour, however the axes are stored.
_NUDGE = 1e-3


def nearest_voxels(points: Floats, affine: Floats) -> Ints:
    """The indices of the voxel that holds each point, which may lie outside the image."""
    return np.rint(apply_affine(np.linalg.inv(affine), points + _NUDGE)).astype(np.int64)


def resample_nearest(
    volume: NDArray[Any], affine: Floats, shape: tuple[int, ...], target_affine: Floats
) -> NDArray[Any]:
    """The volume on the target grid, zero beyond its own. The cost is that of the target's size."""
    nudged = target_affine.copy()
    nudged[:3, 3] += _NUDGE
    to_source = np.linalg.solve(affine, nudged)
    to_source[:3, :3][abs(to_source[:3, :3]) < 1e-9] = 0
    steps = np.ogrid[tuple(slice(size) for size in shape)]
    indices, inside = [], np.ones(shape, dtype=bool)
    for row, size in zip(to_source, volume.shape, strict=False):
        # Where the grids are parallel, each index stays a vector and only the look-up has the full size.
        index = np.rint(row[3] + sum(row[axis] * steps[axis] for axis in range(3) if row[axis]))
        inside &= (index >= 0) & (index < size)
        indices.append(index.clip(0, size - 1).astype(np.intp))
    return np.where(inside, volume[tuple(indices)], volume.dtype.type(0))


def enclosing_box(shape: tuple[int, ...], affine: Floats, target_affine: Floats) -> tuple[Ints, Ints]:
    """The first index and the shape of the block of target voxels that holds a whole volume."""
    corners = np.array(list(product(*[(-0.5, size - 0.5) for size in shape])))
    reached = apply_affine(np.linalg.solve(target_affine, affine), corners)
    first, last = np.floor(reached.min(axis=0)), np.ceil(reached.max(axis=0))
    return first.astype(np.int64), (last - first + 1).astype(np.int64)


def shifted(affine: Floats, first: Ints) -> Floats:
    """The affine of a block that starts at the voxel `first`."""
    moved = affine.copy()
    moved[:3, 3] = apply_affine(affine, first)
    return moved
