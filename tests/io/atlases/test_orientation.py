import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from edgewise.errors import BadDataError
from edgewise.io.atlases.lookup import load_atlas
from tests.images import AFFINE, extract, noise, read, save, slabs

MAPS = np.stack([slabs() == 1, slabs() == 2], axis=-1).astype(np.float32)


@pytest.mark.parametrize("content", [slabs(), MAPS], ids=["labels", "maps"])
def test_an_atlas_and_a_run_need_an_orientation_unless_both_lack_it(tmp_path, content):
    bare, placed = (
        load_atlas(str(save(tmp_path / f"{n}.nii", content, a))) for n, a in enumerate((None, AFFINE))
    )
    bare_run = save(tmp_path / "bare.nii", noise(), None)
    with pytest.raises(BadDataError, match=r"0\.nii has no orientation"):
        extract(bare, save(tmp_path / "bold.nii", noise()))
    for atlas in (placed, load_atlas("Power264")):
        with pytest.raises(BadDataError, match=r"The run on which .* has no orientation"):
            extract(atlas, bare_run)
    assert_allclose(extract(bare, bare_run)[0][:, 0], noise()[0].mean(axis=(0, 1), dtype=float))


def test_a_mask_without_orientation_is_not_mirrored(tmp_path):
    _, grid = read(save(tmp_path / "bold.nii", noise()), save(tmp_path / "mask.nii", slabs((1,)), None))
    assert set(grid.ijk[:, 0]) == {0} and "voxel by voxel" in grid.notes[0]


@pytest.mark.parametrize(
    "names", [("Left A", "Right A"), ("A_L", "A_R"), ("7Networks_LH_1", "7Networks_RH_1")]
)
def test_names_on_the_wrong_side_are_noted(tmp_path, names):
    path = save(tmp_path / "a.nii", slabs((1, 2)))
    for ids, n_notes in (((1, 2), 0), ((2, 1), 1)):
        (tmp_path / "a.tsv").write_text("".join(f"{i}\t{name}\n" for i, name in zip(ids, names, strict=True)))
        assert sum("mirrored" in note for note in load_atlas(str(path)).notes) == n_notes


def test_transforms_that_mirror_each_other_are_noted(tmp_path):
    image = nib.Nifti1Image(slabs(), AFFINE)
    image.set_qform(AFFINE @ np.diag([-1, 1, 1, 1]), 1)
    image.to_filename(tmp_path / "a.nii")
    assert "mirror each other" in load_atlas(str(tmp_path / "a.nii")).notes[-1]


@pytest.mark.parametrize(
    ("name", "space"),
    [
        ("a_MNIPediatricAsym.nii", "MNI152NLin6Asym"),
        ("tpl-MNI152NLin6Asym/a.nii", "MNI152NLin2009cAsym"),
        ("tpl-MNIInfant/cohort-2/a.nii", "MNIInfant+1"),
        ("a_cohort-2_dseg.nii", "MNIInfant+1"),
    ],
)
def test_a_template_or_cohort_outside_the_usual_entities_counts(tmp_path, name, space):
    with pytest.raises(BadDataError, match="but the run is in"):
        load_atlas(str(save(tmp_path / name, slabs())), space=space)


@pytest.mark.parametrize("name", ["bert/mri/aparc+aseg.nii", "sub-01/rois/a.nii", "a_native.nii"])
def test_what_may_be_in_a_subjects_space_is_noted_on_a_template(tmp_path, name):
    atlas = load_atlas(str(save(tmp_path / name, slabs())), space="MNI152NLin6Asym")
    assert "may be in a subject's own" in atlas.notes[-1]
