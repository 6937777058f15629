"""The finite impulse response model against shifted indicators and responses built by convolution."""

import numpy as np
import pytest
from scipy import stats

from edgewise import fir_regressors

TIMES = 2.0 * np.arange(300)


def response(onsets, durations, amplitudes=1.0, times=TIMES):
    since = times[:, None] - onsets
    return ((stats.gamma.cdf(since, 5) - stats.gamma.cdf(since - durations, 5)) * amplitudes).sum(axis=1)


def left(columns, y):
    return np.var(y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]) / np.var(y)


@pytest.mark.parametrize("start", [0, 1, 0.3])
def test_events_in_step_give_one_indicator_a_lag(start):
    onsets = np.zeros(300)
    onsets[[10, 60, 65]] = 1
    columns = fir_regressors(TIMES + start, [20, 120, 130], 10)
    expected = np.array([np.roll(onsets, lag) for lag in range(14 + (start == 0))]).T
    np.testing.assert_array_equal(columns, expected)


@pytest.mark.parametrize("kind", ["jittered", "unequal", "modulated", "lone", "before the run"])
def test_the_response_is_removed(kind):
    rng = np.random.default_rng(0)
    onsets = np.cumsum(rng.uniform(20, 50, 16))
    events = {
        "jittered": (onsets, 1.0),
        "unequal": (onsets, rng.uniform(0.5, 20, 16)),
        "modulated": (onsets, 4.0, rng.normal(size=16)),
        "lone": (np.array([101.0]), 300.0),
        "before the run": (onsets - onsets[0] - 5, 12.0),
    }[kind]
    columns = fir_regressors(TIMES, *events)
    assert columns.shape[1] < 30
    assert left(columns, response(*events)) < 0.005


def test_a_low_pass_thins_the_lags_of_fast_runs_only():
    fast = 0.72 * np.arange(800)
    counts = [fir_regressors(fast, [20, 200], 12, low_pass=cut).shape[1] for cut in (None, 0.1)]
    assert counts[0] > 2.7 * counts[1]
    np.testing.assert_array_equal(*(fir_regressors(TIMES, [20, 200], 12, low_pass=cut) for cut in (0, 0.1)))


def test_events_outside_the_run_give_no_column():
    assert fir_regressors(TIMES, [-100, 700], 5).shape == (300, 0)


@pytest.mark.parametrize(
    "arguments", [(TIMES**2, [1], 1), (2.0, [1], 1), (TIMES, [np.nan], 1), (TIMES, 1, -1)]
)
def test_bad_timing_is_refused(arguments):
    with pytest.raises(ValueError, match=r"frame_times|Each event"):
        fir_regressors(*arguments)
