import numpy as np
from scipy.stats import pearsonr

from edgewise.stats.group.association import association

DESIGN, TESTED = np.c_[np.ones(60), np.arange(60) < 30], np.array([0.0, 1])


def test_without_clusters_it_is_pearsons_test():
    values = np.random.default_rng(0).normal(0.5 * DESIGN[:, 1])
    found = association(values[:, None], DESIGN, TESTED, list(map(str, range(60))))
    np.testing.assert_allclose(found, tuple(pearsonr(values, DESIGN[:, 1])))


def test_a_subjects_three_sessions_count_once():
    rng, subjects = np.random.default_rng(0), np.arange(60) // 3

    def rate(shift):
        draws = rng.normal(size=(200, 20))[:, subjects] + shift * DESIGN[:, 1]
        return np.mean([association(row[:, None], DESIGN, TESTED, subjects)[1] < 0.05 for row in draws])

    assert 0.02 < rate(0) < 0.09
    assert rate(1.5) > 0.8
