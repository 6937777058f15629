import nibabel as nib
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from scipy.spatial.transform import Rotation

from edgewise.io.images.resampling import resample_nearest

VOLUME = np.random.default_rng(0).integers(1, 99, (12, 13, 14), dtype=np.int16)


def test_an_oblique_grid_agrees_with_scipy():
    target = nib.affines.from_matvec(
        1.7 * Rotation.from_rotvec([0.2, 0.1, -0.3]).as_matrix(), [-1.3, 0.4, 2.2]
    )
    expected = ndimage.affine_transform(VOLUME, target, output_shape=(9, 9, 9), order=0, mode="grid-constant")
    assert 0.2 < (expected > 0).mean() < 0.9
    # A few centres lie within the nudge of a boundary.
    assert (resample_nearest(VOLUME, np.eye(4), (9, 9, 9), target) != expected).sum() <= 3


@given(st.permutations([0, 1, 2]), st.tuples(*[st.sampled_from([-1, 1])] * 3))
def test_ties_fall_alike_in_every_axis_order(order, flips):
    turned = nib.Nifti1Image(VOLUME, np.eye(4)).as_reoriented(np.column_stack([order, flips]))
    between = nib.affines.from_matvec(2 * np.eye(3), [0.5, 0.5, 0.5])
    resampled = resample_nearest(np.asarray(turned.dataobj), turned.affine, (6, 6, 7), between)
    assert_array_equal(resampled, VOLUME[1::2, 1::2, 1::2])
