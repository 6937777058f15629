import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from edgewise.io.images.template import mni152
from edgewise.stats.quality.alignment import template_fit
from edgewise.stats.quality.verdict import judge_run


def verdict(mask, affine):
    brain, own = mni152()
    fit = template_fit(mask, affine, brain > 0, own)
    return judge_run({"template_overlap": fit.overlap, "template_gain": fit.gain}).verdict


def moved(affine, shift):
    return nib.affines.from_matvec(np.eye(3), shift) @ affine


@pytest.fixture(scope="module")
def brain():
    """A mask that is 4 mm too wide all round, as those of BOLD are."""
    values, affine = mni152()
    return ndimage.binary_dilation(values > 0, iterations=2), affine


def test_a_brain_in_its_place_passes_however_it_is_stored_or_cut_off(brain):
    mask, affine = brain
    stored = nib.Nifti1Image(mask.astype(np.uint8), affine).as_reoriented([[2, -1], [0, 1], [1, -1]])
    assert verdict(stored.get_fdata() > 0, stored.affine) == "usable"
    assert verdict(mask, moved(affine, [2, -2, 2])) == "usable"
    assert verdict(mask & (np.arange(mask.shape[2]) > 15), affine) == "usable"
    assert verdict(mask[50:51], moved(affine, [100, 0, 0])) == "usable"
    assert verdict(mask & (np.arange(mask.shape[2]) > 50), affine) == "caution"


def test_a_flipped_or_shifted_brain_is_flagged(brain):
    mask, affine = brain
    assert verdict(mask[:, ::-1], affine) == verdict(mask[..., ::-1], affine) == "unusable"
    for axis in np.eye(3):
        assert verdict(mask, moved(affine, 12 * axis)) != "usable"
        assert verdict(mask, moved(affine, -20 * axis)) == "unusable"
