import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis
from numpy.testing import assert_array_equal

from edgewise.io.images.grids import SurfaceGrid
from tests.images import AFFINE, OTHER_AXES, WHOLE_GRID, noise, read


@pytest.mark.parametrize("name", ["map.nii.gz", "map.nii"])
@pytest.mark.parametrize("codes", [(4, 4), (4, 0), (0, 1)])
def test_an_output_keeps_the_geometry_and_space_codes(tmp_path, name, codes):
    data = noise()
    data[0] = 0
    source = nib.Nifti1Image(data, AFFINE).as_reoriented(OTHER_AXES)
    affine = source.affine.copy()
    source.set_sform(affine, codes[0])
    source.set_qform(affine, codes[1])
    source.to_filename(tmp_path / "bold.nii")
    values, grid = read(tmp_path / "bold.nii")
    grid.to_image(values[:3]).to_filename(tmp_path / name)
    written = nib.load(tmp_path / name)
    assert_array_equal(written.dataobj, source.dataobj[..., :3])
    assert np.allclose(written.affine, affine, atol=1e-5)
    assert (written.header["sform_code"], written.header["qform_code"]) == codes


def test_one_map_is_3d_and_float64_keeps_a_tiny_p(tmp_path):
    WHOLE_GRID.to_image(np.full(WHOLE_GRID.n_voxels, 1e-200), dtype=np.float64).to_filename(
        tmp_path / "p.nii.gz"
    )
    assert_array_equal(
        nib.load(tmp_path / "p.nii.gz").dataobj, np.full(WHOLE_GRID.shape, 1e-200), strict=True
    )


def test_a_dscalar_has_every_greyordinate_and_its_names(tmp_path):
    axis = BrainModelAxis.from_surface([1, 4, 5], 8, "CortexLeft")
    grid = SurfaceGrid(axis, np.array([0, 2]))
    grid.to_image([[2, 3], [4, 5]], ["a", "b"], fill=1).to_filename(path := tmp_path / f"map{grid.extension}")
    written = nib.load(path)
    assert_array_equal(written.dataobj, [[2, 1, 3], [4, 1, 5]])
    assert written.header.get_axis(0).name.tolist() == ["a", "b"]
    assert written.header.get_axis(1) == axis
    assert written.nifti_header["intent_code"] == 3006


def test_values_of_another_length_are_refused():
    with pytest.raises(ValueError, match="210 voxels"):
        WHOLE_GRID.to_image([1.0])
