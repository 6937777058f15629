"""Neighbours in volumes and in CIFTI files."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis

from edgewise.errors import BadDataError, MissingInputError
from edgewise.io.images.fslr_mesh import N_VERTICES, fslr_triangles
from edgewise.io.images.grids import SurfaceGrid, VolumeGrid
from edgewise.io.images.neighbours import neighbours_on, read_triangles

MASK = np.random.default_rng(0).random((3, 4, 5)) < 0.5


def by_distance(ijk):
    return np.abs(ijk[:, None] - ijk).max(axis=2) == 1


def test_voxels_that_touch_are_neighbours_in_the_grids_order():
    grid = VolumeGrid.from_mask(MASK, np.eye(4))
    np.testing.assert_array_equal(neighbours_on(grid)[0].toarray(), by_distance(grid.ijk))


def test_cifti_links_usable_vertices_of_one_hemisphere_and_voxels_among_themselves():
    vertices = np.arange(0, 400)
    left, right = (
        BrainModelAxis.from_surface(vertices, N_VERTICES, f"cortex_{s}") for s in ("left", "right")
    )
    axis = left + right + BrainModelAxis.from_mask(MASK, "thalamus_left", np.eye(4))
    links, notes = neighbours_on(SurfaceGrid(axis, np.arange(1, len(axis))))
    expected = np.zeros((N_VERTICES, 400), dtype=bool)
    for triangle in fslr_triangles()[(fslr_triangles() < 400).any(axis=1)]:
        for vertex in triangle[triangle < 400]:
            expected[triangle[triangle != vertex], vertex] = True
    dense = links.toarray()
    np.testing.assert_array_equal(dense[:399, :399], expected[1:400, 1:])
    np.testing.assert_array_equal(dense[399:799, 399:799], expected[:400])
    np.testing.assert_array_equal(dense[799:, 799:], by_distance(np.argwhere(MASK)))
    assert not (dense[:399, 399:].any() or dense[399:799, 799:].any() or notes)


def test_another_mesh_is_not_guessed_but_can_be_given(tmp_path):
    grid = SurfaceGrid(BrainModelAxis.from_mask(np.ones(4), "cortex_left"), np.arange(4))
    links, (note,) = neighbours_on(grid)
    assert not links.nnz
    assert "--reho-mesh" in note
    faces = nib.gifti.GiftiDataArray(np.array([[0, 1, 2], [1, 2, 3]], dtype=np.int32), "triangle")
    nib.GiftiImage(darrays=[faces]).to_filename(tmp_path / "mesh.surf.gii")
    links, notes = neighbours_on(grid, read_triangles(tmp_path / "mesh.surf.gii"))
    assert (links.sum(axis=1).tolist(), notes) == ([2, 3, 3, 2], [])


def test_a_file_that_is_no_surface_is_refused(tmp_path):
    nib.GiftiImage().to_filename(tmp_path / "empty.gii")
    (tmp_path / "text.gii").write_text("no")
    for name, error in (("empty.gii", BadDataError), ("text.gii", BadDataError), ("gone", MissingInputError)):
        with pytest.raises(error, match=name):
            read_triangles(tmp_path / name)
