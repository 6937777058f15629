"""A connectivity matrix as a CIFTI pconn, which Connectome Workbench shows on the surface."""

import nibabel as nib
import numpy as np
from nibabel.cifti2 import ParcelsAxis

from edgewise.io.grids import Grid, SurfaceGrid
from edgewise.io.parcellations.model import Atlas
from edgewise.stats.arrays import Floats

EXTENSION = ".pconn.nii"


def parcels_axis(atlas: Atlas, grid: Grid) -> ParcelsAxis | None:
    """Each region's usable greyordinates; None for volumes and for maps, whose regions are no parcels."""
    if not isinstance(grid, SurfaceGrid) or atlas.kind != "labels":
        return None
    members, axis = atlas.shapes.members(grid).weights, grid.axis
    surface = axis.surface_mask
    voxels, vertices = [], []
    for columns in np.split(members.indices, members.indptr[1:-1]):
        held = grid.indices[columns]
        voxels.append(axis.voxel[held[~surface[held]]])
        held = held[surface[held]]
        vertices.append(
            {name: axis.vertex[held[axis.name[held] == name]] for name in np.unique(axis.name[held])}
        )
    # An array of objects keeps nibabel from stacking parcels that happen to be of one size.
    ragged = np.empty(len(voxels), dtype=object)
    for row, parcel in enumerate(voxels):
        ragged[row] = parcel
    return ParcelsAxis(atlas.names, ragged, vertices, axis.affine, axis.volume_shape, axis.nvertices)


def pconn_image(matrix: Floats, atlas: Atlas, grid: Grid) -> nib.Cifti2Image:
    """A regions x regions matrix of a dlabel atlas. A region without usable greyordinates keeps its row."""
    if (parcels := parcels_axis(atlas, grid)) is None:
        raise ValueError("A pconn needs a CIFTI run and an atlas of labels.")
    if np.shape(matrix) != (len(parcels),) * 2:
        raise ValueError(
            f"Expected {len(parcels)} x {len(parcels)} values, but the shape is {np.shape(matrix)}."
        )
    image = nib.Cifti2Image(np.asarray(matrix, dtype=np.float32), (parcels, parcels))
    image.nifti_header.set_intent("ConnParcels", name="ConnParcels")
    return image
