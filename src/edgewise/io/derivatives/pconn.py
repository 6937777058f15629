"""A connectivity matrix as a CIFTI pconn, which Connectome Workbench shows on the surface."""

import nibabel as nib
import numpy as np
from nibabel.cifti2 import Cifti2Header, ParcelsAxis

from edgewise.io.atlases.model import Atlas
from edgewise.io.images.grids import Grid, SurfaceGrid
from edgewise.stats.arrays import Floats


def pconn_header(atlas: Atlas, grid: Grid) -> Cifti2Header:
    """Each region's usable greyordinates; one without any keeps its row. Slow, so share it among matrices."""
    if not isinstance(grid, SurfaceGrid) or atlas.kind != "labels":
        raise ValueError("A pconn needs a CIFTI run and an atlas of labels.")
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
    parcels = ParcelsAxis(atlas.names, ragged, vertices, axis.affine, axis.volume_shape, axis.nvertices)
    return Cifti2Header.from_axes((parcels, parcels))


def pconn_image(matrix: Floats, header: Cifti2Header) -> nib.Cifti2Image:
    """A regions x regions matrix under a `pconn_header`."""
    if np.shape(matrix) != (shape := header.matrix.get_data_shape()):
        raise ValueError(f"Expected a matrix of shape {shape}, but it is {np.shape(matrix)}.")
    image = nib.Cifti2Image(np.asarray(matrix, dtype=np.float32), header)
    image.nifti_header.set_intent("ConnParcels", name="ConnParcels")
    return image
