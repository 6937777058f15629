from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from edgewise.stats.arrays import standardise
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.edges.estimator import Context
from edgewise.stats.estimators.xdf import Xdf
from edgewise.stats.simulate import simulate_ar
from edgewise.stats.timeline import Timeline

# A generated input, and what the authors' Python (asoroosh/xDF at f075f7b) gives for it.
DATA = Path(__file__).parent / "data"
X = np.loadtxt(DATA / "xdf_input.tsv")
SETTINGS = {
    "adaptive": {},
    "adaptive_nofloor": {"floor": False},
    "truncate40": {"regularisation": "truncate", "lags": 40},
    "tukey14": {"regularisation": "tukey"},
    "tukey28_nofloor": {"regularisation": "tukey", "lags": "2sqrt", "floor": False},
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_equals_the_authors_code(setting):
    expected = pd.read_csv(DATA / "xdf_expected.tsv", sep="\t").query("setting == @setting")
    result = correlation_test(X, "xdf", **SETTINGS[setting])
    edges = expected.i, expected.j
    np.testing.assert_allclose(result.z[edges], expected.z, rtol=1e-5)
    np.testing.assert_allclose(
        (result.variance * (1 - result.r**2) ** 2)[edges], expected.variance_of_r, 1e-5
    )


def brute_force(x, y, timeline, regularisation):
    n, r = len(x), x @ y
    pairs = [timeline.lag_pairs(lag) for lag in range(1, n - 1)]
    a, b, c, d = (np.array([u[i] @ v[j] for i, j in pairs]) for u, v in ((x, x), (y, y), (x, y), (y, x)))
    k, counts = np.arange(1, n - 1), np.array([len(i) for i, _ in pairs])
    if regularisation == "adaptive":
        keep_a, keep_b = (k <= np.argmax(abs(own) < 1.96 / np.sqrt(n - 2)) for own in (a, b))
        a, b, c, d = a * keep_a, b * keep_b, c * (keep_a | keep_b), d * (keep_a | keep_b)
    elif regularisation == "parzen":
        taper = np.interp(k / 12, np.linspace(0, 1, 100_001), signal.windows.parzen(200_001)[100_000:])
        a, b, c, d = a * taper, b * taper, c * taper, d * taper
    w = np.maximum(counts - 1, 0) * ((n - k) / np.maximum(counts, 1)) ** 2
    terms = r**2 * (a**2 + b**2 + c**2 + d**2) - 2 * r * (a + b) * (c + d) + 2 * (a * b + c * d)
    return ((n - 1) * (1 - r**2) ** 2 + w @ terms) / n**2 / (1 - r**2) ** 2


@pytest.mark.parametrize("regularisation", ["adaptive", "parzen", "none"])
@pytest.mark.parametrize("timeline", [Timeline.complete(90), Timeline(np.arange(100) % 10 != 4, joins=(47,))])
def test_equals_its_equation_within_and_between_sets(timeline, regularisation):
    series = standardise(X[:90])
    options = {"regularisation": regularisation, "lags": 12 if regularisation == "parzen" else None}
    estimator = Xdf(Context(timeline, series), floor=False, **options)
    r = np.clip(series.T @ series, -0.999, 0.999)
    every, first = estimator.describe(series), estimator.describe(series[:, :2])
    within = estimator.compare(r, every, every).variance
    for i, j in combinations(range(6), 2):
        expected = brute_force(series[:, i], series[:, j], timeline, regularisation)
        np.testing.assert_allclose(within[[i, j], [j, i]], expected if expected > 0 else np.nan, rtol=1e-4)
    np.testing.assert_allclose(estimator.compare(r[:2], first, every).variance[:, 2:], within[:2, 2:])
    np.testing.assert_allclose(estimator.compare(r[:, :2], every, first).variance[2:], within[2:, :2])


@pytest.mark.parametrize("censored", [0, 0.3])
def test_level_and_power(censored):
    rng = np.random.default_rng(0)
    x = simulate_ar(600, 0.6, 160, rng=rng)
    x[:, :10] += 0.5 * x[:, 10:20]
    x[rng.random(600) < censored] = np.nan
    p = correlation_test(x, "xdf").p
    assert 0.04 < np.mean(p[10:, 10:][np.triu_indices(150, 1)] < 0.05) < 0.065
    assert np.diag(p, 10)[:10].max() < 0.001


@pytest.mark.parametrize("method", ["xdf", "roy"])
@pytest.mark.parametrize("difference", [0, 1e-7, 1e-6, 1e-5, 1e-4])
def test_near_copies_have_the_variance_that_their_limit_gives(method, difference):
    x, other = simulate_ar(200, 0.7, 2, rng=0).T
    near, apart = (
        correlation_test(np.c_[x, x + step * other, step * other - x], method) for step in (difference, 0.01)
    )
    np.testing.assert_allclose(near.variance[0, 1:], apart.variance[0, 1:], rtol=0.3)
    assert (near.p[0, 1:] < 1e-100).all()
