import numpy as np
import pytest

from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.simulate import simulate_series

LAGS = np.arange(120)


@pytest.mark.parametrize(("method", "a2"), [("ar1", 0), ("oscillator", 0), ("oscillator", 0.6)])
@pytest.mark.parametrize("censored", [0, 0.2])
def test_size_level_and_power(method, a2, censored):
    rho = 0.8**LAGS * np.cos(a2 * LAGS)
    truth = np.kron(np.eye(60), [[1, 0.5], [0.5, 1]])
    x = simulate_series(400, rho, truth, rng=0)
    kept = np.random.default_rng(1).random(400) >= censored
    x[~kept] = np.nan
    test = correlation_test(x, method)

    apart = np.abs(np.subtract.outer(*[np.flatnonzero(kept)] * 2))
    true_size = kept.sum() ** 2 / (np.pad(rho, (0, 400))[apart] ** 2).sum()
    assert np.nanmedian(test.edf) - 3 == pytest.approx(true_size, rel=0.1)
    assert 0.035 < np.mean(test.p[truth == 0] < 0.05) < 0.07
    assert np.mean(test.p[truth == 0.5] < 0.05) > 0.95


def test_ar1_misses_an_oscillation():
    x = simulate_series(400, 0.9**LAGS * np.cos(1.5 * LAGS), np.eye(60), rng=0)
    fitted, missed = (np.mean(correlation_test(x, name).p < 0.05) for name in ("oscillator", "ar1"))
    assert fitted < 0.07 < 0.2 < missed
