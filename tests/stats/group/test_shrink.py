import numpy as np
import pytest

from edgewise.stats.group.shrink import shrink


def test_equal_variances_give_the_moment_estimate():
    z = np.random.default_rng(0).normal(0.3, 0.15, (12, 200))
    kept = np.maximum(1 - 0.02 / z.var(axis=0, ddof=1), 0)
    expected = z.mean(axis=0) + kept * (z - z.mean(axis=0))
    np.testing.assert_allclose(shrink(z, np.full(z.shape, 0.02)), expected, atol=1e-7)


def test_the_error_comes_close_to_that_of_knowing_the_population():
    rng = np.random.default_rng(0)
    truth, v = rng.normal(0.3, 0.1, (100, 200)), rng.choice([0.003, 0.04], (100, 200))
    z = rng.normal(truth, np.sqrt(v))
    best = np.mean(0.01 * v / (0.01 + v))
    assert np.mean((shrink(z, v) - truth) ** 2) == pytest.approx(best, rel=0.08)


def test_matrices_keep_their_shape_and_gaps_and_an_edge_of_two_subjects_its_values():
    z = np.random.default_rng(0).normal(size=(6, 4, 4))
    z[0, 0, 1] = z[2:, 0, 2] = z[:, :, 3] = np.nan
    z += z.mT
    shrunk = shrink(z, np.ones_like(z))
    np.testing.assert_array_equal(np.isnan(shrunk), np.isnan(z) | np.eye(4, dtype=bool))
    np.testing.assert_array_equal(shrunk[:, 2, 0], z[:, 2, 0])
    np.testing.assert_allclose(shrunk[1:, 0, 1], shrink(z[1:, 0, 1], np.ones(5)))


@pytest.mark.parametrize(("n", "v", "message"), [(2, np.ones((2, 3)), "at least 3"), (5, None, "`v` must")])
def test_too_little_is_refused(n, v, message):
    with pytest.raises(ValueError, match=message):
        shrink(np.zeros((n, 3)), v)
