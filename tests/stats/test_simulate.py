import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgewise.stats.simulate import ar_autocorrelation, simulate_ar, simulate_series


def test_the_correlation_is_reached_where_autocorrelations_differ():
    wanted = np.array([[1, 0.6, -0.2], [0.6, 1, 0], [-0.2, 0, 1]])
    x = simulate_ar(100_000, [0, 0.8, -0.3], correlation=wanted, rng=0)
    np.testing.assert_allclose(np.cov(x.T), wanted, atol=0.025)
    np.testing.assert_allclose((x[1:] * x[:-1]).mean(axis=0), [0, 0.8, -0.3], atol=0.025)


@pytest.mark.parametrize("lags", [[1, 0.45], 0.9 ** np.arange(200)])
def test_short_series_have_the_exact_covariance_and_do_not_wrap_around(lags):
    x = simulate_series(8, lags, rng=0, n_draws=20_000)[..., 0]
    distance = np.abs(np.subtract.outer(range(8), range(8)))
    np.testing.assert_allclose(np.cov(x.T), np.r_[lags, np.zeros(8)][distance], atol=0.03)


@given(st.integers(1, 50), st.floats(-0.95, 0.95), st.integers(1, 4))
def test_shape_and_seed(n_frames, phi, n_series):
    x = simulate_ar(n_frames, phi, n_series, rng=1)
    assert x.shape == (n_frames, n_series)
    np.testing.assert_array_equal(x, simulate_ar(n_frames, phi, n_series, rng=1))


@pytest.mark.parametrize(
    ("lags", "correlation", "message"),
    [
        ([0.5, 0.2], None, "1 at lag 0"),
        ([1, 0.9], None, "spectrum is negative"),
        (ar_autocorrelation([0, 0.95]), [[1, 0.9], [0.9, 1]], "cannot be reached"),
        ([1], [[1, 0.5], [0.2, 1]], "symmetric"),
        (ar_autocorrelation([0, 0.5]), np.eye(3), "has 2 series"),
    ],
)
def test_impossible_requests_are_refused(lags, correlation, message):
    with pytest.raises(ValueError, match=message):
        simulate_series(50, lags, correlation)
