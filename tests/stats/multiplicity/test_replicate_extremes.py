import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgewise.stats.arrays import standardise
from edgewise.stats.edges.estimator import Context
from edgewise.stats.estimators import available_methods, estimator_class
from edgewise.stats.multiplicity.replicate_extremes import adjusted_p, replicate_extremes
from edgewise.stats.simulate import simulate_ar
from edgewise.stats.timeline import Timeline


@pytest.mark.parametrize("method", available_methods())
def test_screening_finds_the_extremes_of_the_full_test(method):
    series = standardise(simulate_ar(60, np.random.default_rng(0).uniform(-0.5, 0.95, 240), rng=0))
    estimator = estimator_class(method)(Context(Timeline.complete(60), series))
    left, right = series[:, :40], series[:, 40:]
    r, a, b = left.T @ right, estimator.describe(left), estimator.describe(right)
    sizes = np.array([0, 1, 30, 0, 169, 0])
    z = np.nan_to_num(estimator.compare(r, a, b).z)
    full = [[tail[:, :end].max(axis=1, initial=0) for end in sizes.cumsum()] for tail in (z, -z)]
    np.testing.assert_allclose(
        replicate_extremes(estimator, r, a, b, np.asarray, sizes), np.transpose(full, (0, 2, 1))
    )


def test_single_step_counts_are_meaghers_algorithm_2():
    rng = np.random.default_rng(0)
    z, replicates = 2 * rng.standard_normal(30), rng.standard_normal((99, 30))
    largest, smallest = replicates.max(axis=1), replicates.min(axis=1)
    upper, lower = (largest[:, None] >= z).sum(axis=0), (smallest[:, None] <= z).sum(axis=0)
    expected = np.minimum(1, 2 * (1 + np.minimum(upper, lower)) / 100)
    np.testing.assert_allclose(
        adjusted_p(z, np.stack([largest, -smallest])[..., None], np.empty(0)), expected
    )


@given(st.integers(0, 1000))
def test_with_a_step_for_each_test_it_is_westfall_and_youngs_step_down(seed):
    rng = np.random.default_rng(seed)
    z, replicates = 2 * rng.standard_normal(12), rng.standard_normal((49, 12))
    z = z[np.argsort(abs(z))]
    expected, so_far = np.empty(12), 0
    for k in reversed(range(12)):
        exceeded = np.sum((np.sign(z[k]) * replicates[:, : k + 1]).max(axis=1) >= abs(z[k]))
        expected[k] = so_far = max(so_far, min(1, 2 * (1 + exceeded) / 50))
    extremes = np.maximum.accumulate(np.stack([replicates, -replicates]), axis=-1)
    single_step = adjusted_p(z, extremes[..., -1:], np.empty(0))
    np.testing.assert_allclose(adjusted_p(z, extremes, abs(z[:-1])), np.minimum(expected, single_step))
