"""The triangles of the fsLR 32k mesh, which a CIFTI file does not hold.

The mesh is an icosahedron with each edge cut in 57, and both hemispheres number it alike: the 12 corners,
then for each face the vertices of its edges that are new, then its inner vertices row by row.
"""

from functools import cache

import numpy as np

from edgewise.stats.arrays import Ints

_CUTS = 57
N_VERTICES = 10 * _CUTS**2 + 2
_FACES = (
    *((0, 7, 8), (0, 3, 7), (0, 1, 3), (1, 2, 3), (1, 5, 2), (5, 9, 10), (10, 11, 6), (4, 1, 0)),
    *((4, 5, 1), (4, 9, 5), (5, 10, 2), (10, 6, 2), (6, 11, 7), (11, 9, 8), (9, 4, 8), (8, 4, 0)),
    *((11, 8, 7), (6, 7, 3), (6, 3, 2), (11, 10, 9)),
)


@cache
def fslr_triangles() -> Ints:
    """Triangles x 3 vertex numbers."""
    row, column = np.indices((_CUTS + 1, _CUTS + 1))
    inner, along = (row > 0) & (column > 0) & (row + column < _CUTS), np.arange(_CUTS + 1)
    edges: dict[tuple[int, int], Ints] = {}
    numbered, triangles = 12, []
    for a, b, c in _FACES:
        for low, high in map(sorted, ((a, b), (a, c), (b, c))):
            if (low, high) not in edges:
                edges[low, high] = np.r_[low, numbered : numbered + _CUTS - 1, high]
                edges[high, low] = edges[low, high][::-1]
                numbered += _CUTS - 1
        face = np.full(row.shape, -1)
        face[0], face[:, 0], face[along, _CUTS - along] = edges[a, b], edges[a, c], edges[b, c]
        face[inner] = numbered + np.arange(inner.sum())
        numbered += int(inner.sum())
        for tip in (face[:-1, :-1], face[1:, 1:]):
            corners = np.stack([tip, face[1:, :-1], face[:-1, 1:]], axis=-1)
            triangles.append(corners[(corners >= 0).all(axis=-1)])
    return np.vstack(triangles)
