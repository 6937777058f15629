from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from edgewise.errors import TooLittleDataError
from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.simulate import simulate_ar

X = simulate_ar(120, 0.5, 5, rng=0)
METHODS = ("calibrated", "xdf", "naive")
CLEANED = denoise(X, 2, censored=np.arange(120) % 17 == 3)


def test_naive_is_fishers_test():
    result, expected = correlation_test(X, "naive"), stats.pearsonr(X[:, 0], X[:, 1])
    np.testing.assert_allclose(result.r, np.corrcoef(X.T))
    interval = np.tanh(result.fisher_z[0, 1] + stats.norm.ppf([0.025, 0.975]) * result.variance[0, 1] ** 0.5)
    np.testing.assert_allclose(interval, expected.confidence_interval())
    assert result.p[0, 1] == pytest.approx(expected.pvalue, rel=0.03)
    assert result.edf[0, 1] == 120


@given(st.sampled_from(METHODS), st.permutations(range(5)), st.integers(-200, 200))
def test_order_scale_offset_and_the_direction_of_time_do_not_matter(method, order, exponent):
    moved = correlation_test((X[::-1, order] + 50) * -(10.0**exponent), method)
    for found, expected in zip(astuple(moved), astuple(correlation_test(X, method)), strict=True):
        np.testing.assert_allclose(found, expected[np.ix_(order, order)], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_unusable_regions_are_nan_and_leave_the_rest_alone(method):
    result = correlation_test(np.c_[X, np.full(120, 0.1), np.r_[np.nan, X[1:, 0]]], method)
    np.testing.assert_allclose(result.p[:5, :5], correlation_test(X, method).p)
    assert np.isnan(np.array(astuple(result))[:, 5:]).all()
    assert np.isnan(correlation_test(np.ones((50, 2)), method).r).all()


@pytest.mark.parametrize("method", METHODS)
def test_identical_series_stay_finite(method):
    result = correlation_test(np.c_[X[:, 0], X[:, 0], -X[:, 0]], method)
    assert 5 < result.z[0, 1] < np.inf
    assert -np.inf < result.z[0, 2] < -5
    assert 0 < result.variance[0, 1] < 1


def test_input_rows_or_kept_rows():
    whole = correlation_test(CLEANED.series, denoiser=CLEANED.denoiser)
    kept = correlation_test(CLEANED.denoiser.apply(X), denoiser=CLEANED.denoiser)
    np.testing.assert_array_equal(whole.p, kept.p)


def test_masked_rows_are_censored():
    masked = np.ma.masked_array(X, np.isnan(CLEANED.series))
    np.testing.assert_array_equal(correlation_test(masked).p, correlation_test(masked.filled(np.nan)).p)


@pytest.mark.parametrize(
    ("x", "options", "error", "words"),
    [
        (X.T, {}, TooLittleDataError, "5 frames.*Rows must be frames"),
        (X * np.nan, {}, TooLittleDataError, "0 frames"),
        (X[:, 0], {}, ValueError, "frames x series"),
        (X * 1j, {}, ValueError, "complex"),
        (X, {"method": "xDF"}, ValueError, "Choose from.*xdf"),
        (X, {"floor": False}, TypeError, "'calibrated' has no option 'floor'"),
        (X, {"method": "xdf", "regularisation": "hann"}, ValueError, "tukey"),
        (X, {"method": "xdf", "lags": 5}, ValueError, "not for 'adaptive'"),
        (X, {"method": "xdf", "regularisation": "tukey", "lags": 0}, ValueError, "at least 1"),
        (X, {"df": [3]}, ValueError, "each of 5"),
        (X, {"denoiser": CLEANED}, TypeError, "must be a Denoiser"),
        (X[1:], {"denoiser": CLEANED.denoiser}, ValueError, "119 frames.*113 of 120"),
        (np.roll(CLEANED.series, 1, 0), {"denoiser": CLEANED.denoiser}, ValueError, "Frame 4"),
    ],
)
def test_bad_arguments(x, options, error, words):
    with pytest.raises(error, match=words):
        correlation_test(x, **options)
