from dataclasses import astuple

import numpy as np
import pytest
from scipy import signal

from edgewise.errors import BadDataError, TooLittleDataError
from edgewise.stats.denoising.denoise import denoise
from edgewise.validation.pipelines import regressors
from edgewise.validation.real_data import SIGNALS, load_confounds, load_hcp

rng = np.random.default_rng(0)
X = 1000 + rng.standard_normal((200, 4)).cumsum(axis=0)
CONFOUNDS = rng.standard_normal((200, 6))
CENSORED = np.isin(np.arange(200), [3, 40, 41, 42, 90, 199])


def with_scipy(x, confounds, kept, tr, padding="even"):
    times = np.flatnonzero(kept)
    span = np.arange(times[0], times[-1] + 1)
    filled = np.array([np.interp(span, times, column[times]) for column in np.c_[x, confounds].T]).T
    sections = signal.butter(2, [0.01, 0.1], "bandpass", fs=1 / tr, output="sos")
    padlen = None if padding == "odd" else len(span) - 1
    both = signal.sosfiltfilt(sections, signal.detrend(filled, axis=0), 0, padding, padlen)[kept[span]]
    series, design = both[:, : x.shape[1]], both[:, x.shape[1] :]
    design = np.c_[design / design.std(axis=0), np.ones(len(times))]
    return series - design @ np.linalg.lstsq(design, series)[0]


@pytest.mark.parametrize("padding", ["even", "constant", "odd"])
def test_equals_scipy_step_by_step(padding):
    kept = ~CENSORED & (np.arange(200) >= 3)
    series = denoise(X, 2, confounds=CONFOUNDS, censored=CENSORED, dummy_scans=3, padding=padding).series
    np.testing.assert_allclose(series[kept], with_scipy(X, CONFOUNDS, kept, 2, padding), atol=1e-8)
    assert np.isnan(series[~kept]).all()


def test_equals_scipy_on_real_series_and_confounds(real_data):
    table = load_confounds(real_data, 300)[0]
    x, censored = load_hcp(real_data, 2.16)[0][: len(table)], table.framewise_displacement.to_numpy() > 0.5
    confounds = regressors(table[list(SIGNALS)].to_numpy(), "36P")
    series = denoise(x, 2.16, confounds=confounds, censored=censored).series[~censored]
    np.testing.assert_allclose(series, with_scipy(x, confounds, ~censored, 2.16), atol=1e-6 * series.std())


@pytest.mark.parametrize(
    ("padding", "arguments"),
    [("odd", {}), ("even", {"butterworth__padtype": "even", "butterworth__padlen": 199})],
)
def test_equals_nilearn(padding, arguments):
    from nilearn.signal import clean

    band = {"high_pass": 0.01, "low_pass": 0.1, "confounds": CONFOUNDS}
    theirs = clean(X, t_r=2, standardize=None, butterworth__order=2, **band, **arguments)
    ours = denoise(X, 2, padding=padding, **band).series
    np.testing.assert_allclose(ours, theirs - theirs.mean(axis=0), atol=1e-8)


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_censored_values_have_no_effect(interpolation):
    options = {"tr": 2, "interpolation": interpolation}
    clean = denoise(X, confounds=CONFOUNDS, censored=CENSORED, **options).series
    x, confounds = (np.where(CENSORED[:, None], np.nan, values) for values in (X, CONFOUNDS))
    np.testing.assert_array_equal(denoise(x, confounds=confounds, **options).series, clean)


def test_constants_and_confounds_come_back_zero_and_nan_stays_in_its_column():
    x = np.c_[X[:, 0], np.full(200, 1000.1), 3 * CONFOUNDS[:, 0], np.where(CENSORED, np.inf, 1)]
    cleaned = denoise(x, 2, confounds=CONFOUNDS)
    for series in (cleaned.series, cleaned.denoiser.apply(x.astype(np.float32))):
        assert series[:, 0].std() > 0.5
        assert not series[:, 1:3].any()
        assert np.isnan(series[:, 3]).all()


def test_budget_counts_the_band_and_the_true_rank():
    confounds = np.c_[CONFOUNDS, CONFOUNDS[:, 0] - CONFOUNDS[:, 1], np.ones(200)]
    options = {"confounds": confounds, "censored": CENSORED, "dummy_scans": 2}
    budget = denoise(X, 2, **options).denoiser.budget
    assert budget.regressors == 6
    assert 198 - budget.band == pytest.approx(198 * 2 * 0.09 * 2, rel=0.05)
    assert sum(astuple(budget)[1:]) == pytest.approx(200)
    assert denoise(X, 2, padding="odd", **options).denoiser.budget.band == pytest.approx(budget.band)
    unfiltered = denoise(X, 2, high_pass=0, low_pass=0, **options).denoiser
    assert unfiltered.budget.remaining == np.linalg.matrix_rank(unfiltered.matrix) == 200 - 2 - 6 - 8


def test_the_floor_is_ten():
    options = {"tr": 2, "high_pass": None, "low_pass": None}
    assert denoise(X[:18], confounds=CONFOUNDS[:18], **options).denoiser.budget.remaining == 10
    with pytest.raises(TooLittleDataError, match=r"17 frames.* 8\.0 regressors = 9\.0"):
        denoise(X[:17], confounds=CONFOUNDS[:17], **options)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"censored": np.ones(200)}, TooLittleDataError, "200.0 censored"),
        ({"tr": 0.2, "confounds": CONFOUNDS}, TooLittleDataError, "outside the band"),
        ({"tr": 6}, BadDataError, "0.1 Hz.*0.08333 Hz"),
        ({"tr": 0}, ValueError, "positive"),
        ({"high_pass": 0.2}, ValueError, "must be below"),
        ({"censored": [3, 4]}, ValueError, "each of 200 frames"),
        ({"censored": np.full(200, 0.2)}, ValueError, "True or False"),
        ({"confounds": CONFOUNDS[1:]}, ValueError, "199 rows.*200 frames"),
        ({"confounds": np.where(CENSORED, np.nan, 1)}, ValueError, "frame 3"),
        ({"dummy_scans": -1}, ValueError, "dummy_scans"),
        ({"padding": "mirror"}, ValueError, "even"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        denoise(X, **{"tr": 2, **options})
