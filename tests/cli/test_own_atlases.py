"""Atlases that must find the right image: each subject's own, a cohort's, and those on surfaces."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.images import save, save_annot, save_gifti, slabs
from tests.study import SPACE, Study, matrix, one, simulated_run, status, write_run

R = "stat-pearsoncorrelation_relmat.tsv"
QUICK = ("--dynamic", "none", "--despike", "none", "--graph-thresholds", "none")
LABELS = slabs(range(1, 7))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    assert Study.write(folder).run(folder / "out", *QUICK) == 0
    return matrix(folder / "out", f"*{R}")


def test_each_subjects_segmentation_through_to_the_group(tmp_path, plain):
    study, out = Study.write(tmp_path, ()), tmp_path / "out"
    bold, confounds = simulated_run(0)
    names = "".join(f"{number}\tarea{number}\n" for number in range(1, 7))
    study.root.mkdir()
    (study.root / "desc-aparcaseg_dseg.tsv").write_text(f"index\tname\n{names}")
    for at in range(3):  # the regions lie in another place in each brain
        placed = np.roll(bold if at else simulated_run(2)[0], at, axis=0)
        write_run(study.root, f"sub-{at}_task-rest", placed, confounds, space="T1w")
        write_run(study.root, f"sub-{at}_task-rest", simulated_run(1)[0], confounds)
        own = save(
            study.root / f"sub-{at}/anat/sub-{at}_desc-aparcaseg_dseg.nii.gz", np.roll(LABELS, at, axis=0)
        )
    save(tmp_path / "sub-0_space-T1w_desc-lesion_mask.nii", slabs((1,)))
    seeds = ("--seeds", tmp_path / "sub-{subject}_space-T1w_desc-lesion_mask.nii", "aparcaseg:area1")
    assert study.run(out, *QUICK, "--atlases", "aparcaseg", *seeds) == 0
    for at in (1, 2):
        assert_allclose(matrix(out, f"sub-{at}*space-T1w_atlas-aparcaseg_{R}"), plain, atol=1e-6)
    assert json.loads(one(out, f"sub-2*{R[:-3]}json").read_text())["AtlasFile"] == own.name
    assert [len(list(out.rglob(f"*seed-{seed}_stat-fisherz*.gz"))) for seed in ("lesion", "area1")] == [1, 3]
    assert "aparcaseg (each subject's own)" in one(out, "CITATION.md").read_text()
    assert any("has no map" in note for note in status(out, "sub-1*")["Notes"])
    assert study.run(out, "--n-perm", "0", "--atlases", "aparcaseg", level="group") == 0
    assert "area6" in one(out / "group", "*contrast-mean_stat-effect_relmat.tsv").read_text()

    before = status(out, "sub-2*")["Atlases"]
    save(own, LABELS)
    assert study.run(out, *QUICK, "--atlases", "aparcaseg", *seeds, "--participant-label", "2") == 0
    assert status(out, "sub-2*")["Atlases"] != before


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("sub-01/anat/sub-01_desc-aparcaseg_dseg.nii", "taken to be in T1w"),
        ("sub-01/mri/aparc+aseg.nii", "taken to be in T1w"),
        (f"sub-02_space-{SPACE}_dseg.nii", "belongs to sub-02"),
    ],
)
def test_a_subjects_file_is_not_laid_on_another_image(tmp_path, capsys, name, said):
    assert Study.write(tmp_path).run(tmp_path / "out", "--atlases", save(tmp_path / name, LABELS)) == 65
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("spelt", ["MNIInfant+1", "MNIInfant_cohort-1"])
def test_cohorts_must_agree_however_they_are_spelt(tmp_path, capsys, spelt):
    study = Study.write(tmp_path, ())
    write_run(study.root, "sub-01_task-rest", *simulated_run(0), space=spelt)
    for space in ("MNIInfant:cohort-1", "MNIInfant+1", "MNIInfant"):
        for name, code in (
            ("tpl-MNIInfant_cohort-01", 0),
            ("space-MNIInfant+1", 0),
            ("tpl-MNIInfant_cohort-2", 65),
        ):
            atlas = save(tmp_path / f"{name}_dseg.nii", LABELS)
            assert study.run(tmp_path / "out", "--dry-run", "--space", space, "--atlases", atlas) == code
    assert "is in the space MNIInfant+2, but the run is in MNIInfant+1" in capsys.readouterr().err


def test_a_gifti_pair_gives_the_volumes_connectome(tmp_path, plain):
    study, out = Study.write(tmp_path), tmp_path / "out"
    series = simulated_run(0)[0].reshape(2, LABELS.size // 2, -1)
    for side, values, names in zip("LR", series, ("abc", "def"), strict=True):
        save_gifti(
            study.root / f"sub-01/func/sub-01_task-rest_hemi-{side}_space-fsaverage5_bold.func.gii", values.T
        )
        annot = save_annot(tmp_path / f"{side.lower()}h.six.annot", LABELS[:3].ravel() - 1, names)
    assert study.run(out, *QUICK, "--atlases", annot, "--seeds", "a") == 0
    assert_allclose(matrix(out, f"sub-01_task-rest_space-fsaverage5_atlas-six_{R}"), plain, atol=1e-5)
    assert one(out, "*seed-a_stat-fisherz_boldmap.dscalar.nii")
    assert study.run(out, "--dry-run", "--file-format", "gifti") != 0
