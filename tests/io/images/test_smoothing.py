import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from edgewise.errors import UsageError
from edgewise.io.images.grids import SurfaceGrid, VolumeGrid
from edgewise.io.images.smoothing import smooth
from tests.images import WHOLE_GRID


def test_it_is_scipys_gaussian_within_the_mask():
    rng = np.random.default_rng(0)
    mask = rng.random((9, 10, 11)) < 0.5
    mask[:2] = False
    grid = VolumeGrid.from_mask(mask, np.diag([2, -3, 4, 1]))
    volumes = rng.normal(100, 10, (3, *mask.shape))
    values = volumes[:, *grid.ijk.T].astype(np.float32)

    def blur(volume):
        sigmas = 7 / 2.35482 / np.array([2, 3, 4])
        return ndimage.gaussian_filter(volume * mask, sigmas, mode="constant")[*grid.ijk.T]

    expected = [blur(volume) / blur(np.ones(mask.shape)) for volume in volumes]
    assert_allclose(smooth(values, grid, 7), expected, rtol=1e-5)
    assert smooth(values, grid, 7, out=values) is values
    assert_allclose(values, expected, rtol=1e-5)


def test_a_point_falls_to_half_at_half_the_width():
    grid = VolumeGrid.from_mask(np.ones((41, 1, 1)), nib.affines.from_matvec(2 * np.eye(3)))
    (spread,) = smooth(np.eye(41)[[20]], grid, 8)
    assert spread[22] / spread[20] == pytest.approx(0.5, rel=1e-5)


def test_a_nan_does_not_spread():
    values = np.full((1, WHOLE_GRID.n_voxels), 3.0)
    values[0, 50] = np.nan
    assert_allclose(smooth(values, WHOLE_GRID, 6), values, rtol=1e-5)


def test_a_surface_is_refused_unless_the_width_is_zero():
    grid = SurfaceGrid(BrainModelAxis.from_mask(np.ones(3), "CortexLeft"), np.arange(3))
    assert_array_equal(smooth(np.eye(3), grid, 0), np.eye(3))
    with pytest.raises(UsageError, match="wb_command"):
        smooth(np.eye(3), grid, 4)


@pytest.mark.parametrize(("shape", "fwhm"), [((2, 210), -1), ((2, 210), np.nan), ((2, 9), 4)])
def test_bad_arguments_are_refused(shape, fwhm):
    with pytest.raises(ValueError, match=r"width|shape"):
        smooth(np.ones(shape), WHOLE_GRID, fwhm)
