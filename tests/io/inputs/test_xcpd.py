import numpy as np
import pandas as pd
import pytest

from edgewise.errors import BadDataError, MissingInputError
from edgewise.io.inputs.discovery import find_runs
from edgewise.io.inputs.xcpd import read_xcpd, read_xcpd_series
from edgewise.settings.selection import Selection
from edgewise.stats.edges.correlation import correlation_test
from tests.xcpd_dataset import ATLAS, autoregressive, write_xcpd_run


def only_run(root):
    found = find_runs(root, Selection())
    assert {run.layout for run in found.runs} == {"xcpd"}
    (run,) = found.runs
    return run


def rewrite(path, change):
    change(pd.read_csv(path, sep="\t")).to_csv(path, sep="\t", index=False, na_rep="n/a")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interpolated": True, "space": "fsLR"},
        {"n_regressors": 0},
        {"censor": 0},
        {"band": (0, 0)},
        {"band": (0.01, 0)},
        {"band": (0, 0.1)},
    ],
)
def test_the_rebuilt_operator_gives_xcpds_series(tmp_path, options):
    raw, cleaned, censored = write_xcpd_run(tmp_path, **options)
    run = only_run(tmp_path)
    denoising, series = read_xcpd(run), read_xcpd_series(run, ATLAS)
    np.testing.assert_allclose(series.cleaned, cleaned - cleaned.mean(axis=0), atol=1e-9)
    # XCP-D fits no intercept, so with regressors the two differ by a trace of them.
    error = denoising.denoiser.apply(raw[:, :12]) - series.cleaned[:, :12]
    assert error.std() < (1e-9 if options.get("n_regressors") == 0 else 0.01) * cleaned[:, :12].std()
    assert denoising.tr == 2 and len(denoising.confounds.names) == options.get("n_regressors", 12)
    np.testing.assert_array_equal(denoising.confounds.fd > 0.5, censored)
    assert series.networks == ("Vis",) * 6 + ("Default",) * 6 + ("Cerebellum",)
    assert series.coverage.tolist() == [1] * 12 + [0] and series.notes == ()


def test_calibrated_p_values_hold_and_find_planted_edges(tmp_path):
    x = autoregressive(np.random.default_rng(5), 300, 200, 0.5)
    x[:, :20] += x[:, 20:40]
    write_xcpd_run(tmp_path, x=x, n_regressors=36, censor=0.2)
    run = only_run(tmp_path)
    cleaned, denoiser = read_xcpd_series(run, ATLAS).cleaned, read_xcpd(run).denoiser
    p, naive = (correlation_test(cleaned, method, denoiser=denoiser).p for method in ("calibrated", "naive"))
    null = tuple(20 + index for index in np.triu_indices(180, 1))
    rates = [np.mean(p[null] < 0.05), np.mean(p[null] < 0.001), np.mean(naive[null] < 0.05)]
    assert 0.04 < rates[0] < 0.06 and rates[1] < 0.0015 and rates[2] > 0.3
    assert np.mean(np.diag(p[:20, 20:40]) < 0.05) >= 0.9


def test_joined_runs_are_left_out_and_formats_are_chosen(tmp_path):
    for space in ("fsLR", "MNI152NLin6Asym"):
        write_xcpd_run(tmp_path / "xcp_d", "sub-01_task-rest_run-01", space=space)
    write_xcpd_run(tmp_path / "xcp_d", "sub-01_task-rest", n_regressors=0)
    assert only_run(tmp_path).source == "sub-01_task-rest_run-01_space-MNI152NLin6Asym"
    found = find_runs(tmp_path, Selection(file_format="cifti"))
    assert [run.entity("space") for run in found.runs] == ["fsLR"]
    assert "joined them" in found.notes[-1]


@pytest.mark.parametrize("name", ["design.tsv", "outliers.tsv", "desc-denoised_bold.json"])
def test_a_missing_record_is_the_runs_problem(tmp_path, name):
    write_xcpd_run(tmp_path, interpolated=True)
    next(tmp_path.rglob(f"*_{name}")).unlink()
    assert f"no *_{name}" in only_run(tmp_path).problem


def test_tables_that_do_not_belong_together(tmp_path):
    write_xcpd_run(tmp_path)
    run = only_run(tmp_path)
    with pytest.raises(MissingInputError, match=f"atlas Gordon.*{ATLAS}"):
        read_xcpd_series(run, "Gordon")
    rewrite(run.confounds, lambda table: table[::-1])
    assert "still explains" in read_xcpd_series(run, ATLAS).notes[0]
    rewrite(run.outliers, lambda table: table * 0)
    with pytest.raises(BadDataError, match="300 frames, of which 300 are kept"):
        read_xcpd_series(run, ATLAS)
    rewrite(run.motion, lambda table: table[1:])
    with pytest.raises(BadDataError, match=r"motion\.tsv has 299"):
        read_xcpd(run)


def test_newer_columns(tmp_path):
    _, _, censored = write_xcpd_run(tmp_path)
    run = only_run(tmp_path)
    rewrite(run.outliers, lambda table: table.assign(framewise_displacement=0, denoising=1 * censored))
    rewrite(run.confounds, lambda table: table.assign(slfo=np.nan))
    confounds = read_xcpd(run).confounds
    np.testing.assert_array_equal(confounds.censored, censored)
    assert len(confounds.names) == 12 and "slfo" in confounds.notes[0]
