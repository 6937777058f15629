"""What the participant level writes, says and returns."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis
from statsmodels.stats.multitest import multipletests

from edgewise.cli.main import main
from tests import xcpd_dataset
from tests.images import SHAPE, save, save_dlabel, save_dtseries, slabs
from tests.study import (
    CENSORED,
    NAMES,
    SPACE,
    Study,
    contents,
    matrix,
    one,
    results,
    simulated_run,
    status,
    table,
    write_run,
)

THREE = ("sub-01_task-rest", "sub-02_task-rest", "sub-03_task-rest")


def test_the_promised_files_are_written_with_sidecars_and_inputs_are_left_alone(study, out):
    before = contents(study.root)
    assert study.run(out) == 0
    assert contents(study.root) == before
    tested = ("variance", "edf", "z", "p", "pfdrby", "pholm", "thresholded")
    tails = [
        "atlas-Slabs_stat-mean_timeseries.tsv",
        "atlas-Slabs_stat-coverage_bold.tsv",
        "atlas-Slabs_stat-pearsoncorrelation_relmat.tsv",
        "atlas-Slabs_stat-fisherz_relmat.tsv",
        *(f"atlas-Slabs_stat-{name}_desc-calibrated_relmat.tsv" for name in tested),
        "stat-df_boldmap.nii.gz",
        "design.tsv",
        "outliers.tsv",
        "desc-summary_qc.tsv",
    ]
    source, folder = f"sub-01_task-rest_space-{SPACE}", out / "sub-01/func"
    assert {f"{source}_{tail}" for tail in tails} <= set(status(out)["Files"])
    assert {path.name for path in folder.iterdir()} == {*status(out)["Files"], f"{source}_status.json"}
    for name in (name for name in status(out)["Files"] if not name.endswith(".json")):
        sidecar = json.loads((folder / f"{name.split('.')[0]}.json").read_text())
        assert sidecar["Sources"][0] == f"bids:preprocessed:sub-01/func/{source}_desc-preproc_bold.nii.gz"
        assert sidecar["Settings"]["fd_thresh"] == 0.5
        assert "_relmat" not in name or {"RelationshipMeasure", "Directed", "Weighted", "NodeFiles"} <= set(
            sidecar
        )
    assert json.loads((out / "dataset_description.json").read_text())["EdgewiseFormatVersion"] == 1
    assert list(table(out, "atlas-Slabs_dseg.tsv")["name"]) == NAMES


def test_the_matrices_agree_with_each_other_and_find_the_planted_edges(study, out):
    assert study.run(out, "--corrections", "holm", "fdrby") == 0
    series = table(out, "*stat-mean_timeseries.tsv")
    assert list(np.flatnonzero(series.isna().all(axis=1))) == [0, 1, *CENSORED]
    r, p = matrix(out, "*pearsoncorrelation_relmat.tsv"), matrix(out, "*stat-p_desc-calibrated_relmat.tsv")
    np.testing.assert_allclose(r, series.corr(), atol=1e-7)
    upper = np.triu_indices(6, 1)
    holm = matrix(out, "*stat-pholm_desc-calibrated_relmat.tsv")
    np.testing.assert_allclose(holm[upper], multipletests(p[upper], method="holm")[1], rtol=1e-7)
    thresholded = matrix(out, "*stat-thresholded_desc-calibrated_relmat.tsv")
    assert np.isnan(np.diag(thresholded)).all()
    np.testing.assert_array_equal(thresholded[upper], np.where(holm <= 0.05, r, 0)[upper])
    found = {tuple(pair) for pair in np.argwhere(np.triu(thresholded, 1))}
    assert found
    assert found <= {(0, 1), (2, 3), (4, 5)}


def test_the_values_in_censored_and_dummy_frames_have_no_effect(study, out, tmp_path):
    options = ("--seeds", "a1", "--window-mode", "df", "--methods", "calibrated", "wavelet")
    assert study.run(out, *options) == 0
    bold, confounds = simulated_run(0)
    bold[..., [0, *CENSORED]] += 1e5
    bold[..., 1] = np.nan
    write_run(study.root, "sub-01_task-rest", bold, confounds)
    assert study.run(tmp_path / "spoilt", *options) == 0
    assert results(tmp_path / "spoilt") == results(out)


def test_an_uncovered_region_is_missing_and_outside_the_family(study, out):
    mask = np.ones(SHAPE)
    mask[5, 2:] = 0
    write_run(study.root, "sub-01_task-rest", *simulated_run(0), mask=mask)
    assert study.run(out, "--corrections", "bonferroni") == 0
    np.testing.assert_allclose(table(out, "*coverage_bold.tsv")["coverage"], [1, 1, 1, 1, 1, 2 / 7])
    p = matrix(out, "*stat-p_desc-calibrated_relmat.tsv")
    assert np.isnan(p[5]).all()
    np.testing.assert_allclose(
        matrix(out, "*stat-pbonferroni_desc-calibrated_relmat.tsv"), np.minimum(10 * p, 1), rtol=1e-7
    )


def test_a_further_atlas_without_an_edge_costs_only_itself(study, out):
    options = ["--measures", "pearson", "partial", "--corrections", "fdrby", "maxt", "--scale-connectomes"]
    assert study.run(out, "--atlases", str(study.atlas), "Power264", *options) == 0
    assert np.isfinite(matrix(out, "*Slabs_stat-p_desc-calibrated_relmat.tsv")[0, 1])
    assert not list(out.rglob("*Power264_stat-p_desc-calibrated_relmat.tsv"))
    assert "no connectome of one atlas" in (out / "sub-01.html").read_text()
    assert "could not show" not in (out / "sub-01.html").read_text()


@pytest.mark.parametrize("nprocs", [1, 2])
def test_a_failed_run_and_a_skipped_run_do_not_stop_the_rest(tmp_path, out, capsys, nprocs):
    study = Study.write(tmp_path, THREE)
    broken = one(study.root, "sub-01*preproc_bold.nii.gz")
    broken.write_bytes(broken.read_bytes()[:5000])
    bold, confounds = simulated_run(1)
    write_run(study.root, THREE[1], bold, confounds.assign(framewise_displacement=2.0))

    assert study.run(out, "--nprocs", nprocs) == 1

    said = capsys.readouterr().err
    assert "1 done, 1 skipped, 1 failed" in said
    assert "Traceback" not in said
    assert [status(out, f"sub-0{n}*")["Status"] for n in (1, 2, 3)] == ["failed", "skipped", "done"]
    assert broken.name in status(out, "sub-01*")["Reason"]
    assert "--fd-thresh" in status(out, "sub-02*")["Reason"]
    assert "1 done, 1 skipped, 1 failed" in one(out / "logs", "*.log").read_text()
    assert study.run(out, "--participant-label", "02", "sub-03") == 0
    assert study.run(out, "--participant-label", "02") == 65


def test_stop_on_first_crash_starts_no_further_run(tmp_path, out, capsys):
    study = Study.write(tmp_path, THREE)
    one(study.root, "sub-01*preproc_bold.nii.gz").write_bytes(b"")
    assert study.run(out, "--stop-on-first-crash") != 0
    assert "2 not started" in capsys.readouterr().err
    assert not (out / "sub-02").exists()


def test_results_do_not_depend_on_workers_threads_or_engine(tmp_path):
    study = Study.write(tmp_path, THREE[:2])
    options = ("--corrections", "maxt", "--seeds", "a1")
    variants = [
        ("--nprocs", 1),
        ("--nprocs", 2),
        ("--nprocs", 2, "--mem-mb", 100),
        ("--use-plugin", "MultiProc"),
    ]
    for number, variant in enumerate(variants):
        assert study.start(tmp_path / f"out{number}", *options, *variant).wait() == 0
        assert contents(tmp_path / f"out{number}") == contents(tmp_path / "out0")


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--participant-label", "07"], 18, "no subject 07"),
        (["--task-id", "nback"], 18, "nback"),
        (["--alpah", "0.1"], 64, "Did you mean --alpha?"),
        (["--methods", "xfd"], 64, "Did you mean xdf?"),
        (["-p", "36p0"], 64, "36P"),
        (["--lower-bpf", "0.2"], 64, "--upper-bpf"),
        (["--use-plugin", "Nonesuch"], 64, "MultiProc"),
        (["--atlases", "absent.nii.gz"], 66, "absent.nii.gz"),
        (["--atlases", "a/atlas-X_dseg.nii.gz", "b/atlas-X_dseg.nii.gz"], 64, "atlas-X"),
        (["--atlases", "Power264"], 65, "regions of Power264 can be used"),
        (["--upper-bpf", "0.3"], 65, "0.25 Hz"),
        (["--min-time", "400"], 65, "290 s"),
    ],
)
def test_a_mistake_gets_its_exit_code_and_a_message(study, out, capsys, options, code, message):
    assert study.run(out, *options) == code
    said = capsys.readouterr().err
    assert message in said
    assert "Traceback" not in said


def test_folders_that_cannot_serve_are_refused(study, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    shutil.copytree(study.root, foreign := tmp_path / "foreign")
    (newer := tmp_path / "newer").mkdir()
    (newer / "dataset_description.json").write_text('{"EdgewiseFormatVersion": 99}')
    assert main([str(tmp_path / "absent"), str(empty), "participant"]) == 66
    assert main([str(empty), str(tmp_path / "out"), "participant"]) == 16
    assert study.run(study.root) == 64
    assert [study.run(folder) for folder in (study.atlas / "out", foreign, newer)] == [73, 73, 73]
    assert contents(foreign) == contents(study.root)


def test_rows_that_differ_from_frames_name_both_numbers(study, out):
    bold, confounds = simulated_run(0)
    write_run(study.root, "sub-01_task-rest", bold, confounds[:140])
    assert study.run(out) == 65
    assert "140 rows" in status(out)["Reason"]
    assert "150 frames" in status(out)["Reason"]


def test_a_dry_run_predicts_without_reading_an_image_or_writing(tmp_path, out, capsys):
    study = Study.write(tmp_path, THREE[:2])
    bold, confounds = simulated_run(1)
    write_run(study.root, THREE[1], bold, confounds.assign(framewise_displacement=2.0))
    image = one(study.root, "sub-01*preproc_bold.nii.gz")
    whole = image.read_bytes()
    image.write_bytes(whole[:-1000])

    assert study.run(out, "--dry-run") == 0

    said = capsys.readouterr().out
    assert not out.exists()
    assert f"sub-02_task-rest_space-{SPACE}: would be skipped" in said
    image.write_bytes(whole)
    study.run(out)
    assert f"= {table(out, '*summary_qc.tsv')['dof'][0]:.1f} degrees of freedom" in said


def test_relative_paths_start_where_the_command_did(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "columns.txt").write_text("csf\n")
    options = ["--atlases", study.atlas.name, "-p", "columns.txt", "-w", "work", "--nprocs", "1"]
    assert main(["fmriprep", "out", "participant", *options]) == 0
    assert list(table(tmp_path / "out", "*design.tsv")) == ["csf"]


def test_the_same_signal_as_nifti_and_cifti_gives_the_same_connectome(study, out, tmp_path):
    bold, _ = simulated_run(0)
    axis = BrainModelAxis.from_surface(np.arange(bold[..., 0].size), bold[..., 0].size, "CortexLeft")
    stem = study.root / "sub-01/func/sub-01_task-rest_space-fsLR_den-91k_bold"
    save_dtseries(stem.with_suffix(".dtseries.nii"), bold.reshape(-1, bold.shape[3]).T, axis)
    stem.with_suffix(".json").write_text('{"RepetitionTime": 2}')
    dlabel = save_dlabel(
        tmp_path / "Slabs.dlabel.nii", slabs(range(1, 7)).ravel(), axis, dict(enumerate(NAMES, 1))
    )
    surface = tmp_path / "surface"

    assert study.run(out) == study.run(surface, "--atlases", dlabel, "--seeds", "a1") == 0

    for name in ("pearsoncorrelation", "p_desc-calibrated", "variance_desc-calibrated"):
        expected = matrix(out, f"*stat-{name}_relmat.tsv")
        np.testing.assert_allclose(matrix(surface, f"*fsLR*stat-{name}_relmat.tsv"), expected, rtol=1e-6)
        pconn = nib.load(one(surface, f"*stat-{name}_boldmap.pconn.nii"))
        np.testing.assert_allclose(pconn.get_fdata(), expected, rtol=1e-5)
    assert list(pconn.header.get_axis(0).name) == NAMES
    assert nib.load(one(surface, "*stat-df_boldmap.dscalar.nii")).shape[1] == len(axis)
    assert nib.load(one(surface, "*seed-a1_stat-z_desc-calibrated_boldmap.dscalar.nii")).shape == (
        1,
        len(axis),
    )


def test_several_atlases_are_each_named_and_checksummed(study, out, tmp_path):
    other = save(tmp_path / "three-slabs.nii.gz", slabs())
    assert study.run(out, "--atlases", study.atlas, other) == 0
    assert matrix(out, "*atlas-threeslabs_stat-fisherz_relmat.tsv").shape == (3, 3)
    sidecars = [json.loads(path.read_text()) for path in out.rglob("*stat-fisherz_relmat.json")]
    assert len({sidecar["AtlasChecksum"] for sidecar in sidecars}) == 2


def test_xcpd_derivatives_reach_the_group_level_without_reprocessing(tmp_path, out, capsys):
    root = tmp_path / "xcpd"
    xcpd_dataset.write_xcpd_dataset(root, n_subjects=3)
    for level in ("participant", "group"):
        assert main([str(root), str(out), level, "--nprocs", "1", "--n-boot", "100", "--n-perm", "20"]) == 0
    theirs = table(root, "sub-01*stat-mean_timeseries.tsv").corr().to_numpy()
    np.testing.assert_allclose(matrix(out, "sub-01*pearsoncorrelation_relmat.tsv"), theirs, atol=1e-6)
    p = matrix(out, "sub-01*stat-p_desc-calibrated_relmat.tsv")
    assert np.nanmedian(p[:6, :6]) < 1e-3 < 0.05 < np.median(p[:6, 6:12])
    assert one(out, "sub-01*desc-dynamic_timeseries.tsv")
    assert main([str(root), str(out), "participant", "-p", "36P"]) == 64
    assert "--nuisance-regressors" in capsys.readouterr().err


def test_combined_runs_add_their_degrees_of_freedom_and_follow_their_parts(tmp_path, out):
    study = Study.write(tmp_path, ("sub-01_task-rest_run-1", "sub-01_task-rest_run-2"))
    joined = f"sub-01_task-rest_space-{SPACE}"
    assert study.run(out, "--combine-runs", "--methods", "calibrated", "wavelet") == 0

    assert len(status(out, joined)["Combined"]) == 2
    assert len(table(out, f"{joined}*stat-mean_timeseries.tsv")) == 300
    r = [matrix(out, f"*run-{n}*pearsoncorrelation_relmat.tsv") for n in (1, 2)]
    np.testing.assert_allclose(
        matrix(out, f"{joined}*pearsoncorrelation_relmat.tsv"), np.mean(r, axis=0), atol=1e-7
    )
    edf = sum(matrix(out, f"*run-{n}*stat-edf_desc-calibrated_relmat.tsv") for n in (1, 2))
    np.testing.assert_allclose(matrix(out, f"{joined}*stat-edf_desc-calibrated_relmat.tsv"), edf, rtol=0.15)

    assert study.run(out, "-p", "none") == 0
    assert not list(out.rglob(f"{joined}*"))


def test_reports_only_rebuilds_the_pages_without_the_input(study, out):
    assert study.run(out, "--reports-only") == 18
    study.run(out)
    whole = contents(out)
    for name in ("sub-01.html", "logs/CITATION.md", "logs/CITATION.bib"):
        (out / name).unlink()
    shutil.rmtree(study.root)
    assert study.run(out, "--reports-only", "-p", "36P") == 0
    assert contents(out) == whole
    assert study.run(out, "--reports-only", level="group") == 18
