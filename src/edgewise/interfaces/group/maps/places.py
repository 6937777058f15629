"""Which of a grid's voxels are neighbours, and where they are."""

from typing import Any

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from scipy import sparse

from edgewise.io.images import fslr_mesh
from edgewise.io.images.grids import Grid, VolumeGrid
from edgewise.stats.arrays import Ints
from edgewise.stats.group.robust.extent import grid_adjacency, mesh_adjacency


def adjacency_of(grid: Grid) -> sparse.csr_array:
    """Voxels that share a face, and vertices that share a triangle. None crosses a CIFTI structure."""
    if isinstance(grid, VolumeGrid):
        return _of_voxels(grid.ijk)
    parts = [_of_structure(name, part) for name, _, part in grid.axis[grid.indices].iter_structures()]
    return sparse.csr_array(sparse.block_diag(parts))


def has_unknown_mesh(grid: Grid) -> bool:
    """Whether it has vertices whose neighbours are not known. Each is then a cluster of its own."""
    return not isinstance(grid, VolumeGrid) and any(
        count != fslr_mesh.N_VERTICES for count in grid.axis.nvertices.values()
    )


def places_of(grid: Grid, columns: Ints) -> pd.DataFrame:
    """x, y and z in mm; for CIFTI the structure too, and a vertex's number in place of coordinates."""
    if isinstance(grid, VolumeGrid):
        return pd.DataFrame(grid.coordinates[columns], columns=list("xyz"))
    axis, at = grid.axis, grid.indices[columns]
    is_voxel, places = axis.volume_mask[at], np.full((len(at), 3), np.nan)
    if is_voxel.any():
        places[is_voxel] = apply_affine(axis.affine, axis.voxel[at][is_voxel])
    return pd.DataFrame(
        {
            "structure": [name.removeprefix("CIFTI_STRUCTURE_") for name in axis.name[at]],
            "vertex": pd.Series(axis.vertex[at], dtype="Int64").mask(is_voxel),
            **dict(zip("xyz", places.T, strict=True)),
        }
    )


def _of_structure(name: str, part: Any) -> sparse.csr_array:
    if name not in part.nvertices:
        return _of_voxels(part.voxel)
    if part.nvertices[name] == fslr_mesh.N_VERTICES:
        return mesh_adjacency(fslr_mesh.fslr_triangles(), part.vertex)
    return sparse.csr_array((len(part), len(part)), dtype=bool)


def _of_voxels(ijk: Ints) -> sparse.csr_array:
    mask = np.zeros(ijk.max(axis=0) + 1, bool)
    mask[tuple(ijk.T)] = True
    place = np.argsort(np.argsort(np.ravel_multi_index(tuple(ijk.T), mask.shape)))
    return grid_adjacency(mask)[place][:, place]
