import numpy as np
from scipy.spatial.distance import squareform
from scipy.stats import f_oneway, ttest_1samp

from edgewise.stats.group.association import association
from edgewise.stats.group.networks import network_means

NETWORK = np.array([1, 0, 0, -1, 1, 1, 0])


def means_of(y):
    return network_means(lambda block: (y[:, block], np.ones_like(y)[:, block]), len(y), NETWORK, 4)[0]


def test_means_equal_those_of_the_matrixs_blocks():
    y = np.random.default_rng(0).normal(size=(5, 21))
    for row, found in zip(y, means_of(y), strict=True):
        block = [squareform(row)[a == NETWORK][:, b == NETWORK] for a, b in ((0, 0), (0, 1), (1, 1))]
        np.testing.assert_allclose(found, [block[0].sum() / 6, block[1].mean(), block[2].sum() / 6])


def test_a_missing_strong_edge_does_not_pass_for_weak_connectivity():
    y = np.tile(np.r_[2.0, np.zeros(20)], (6, 1))
    y[:3, 0] = np.nan
    np.testing.assert_allclose(means_of(y)[:, 1], (0 + 2 / 9) / 2)


def test_regions_that_few_subjects_have_make_no_false_mean_difference():
    rng, network = np.random.default_rng(0), np.arange(150) // 5
    first, second = np.triu_indices(150, 1)
    lacks = (np.arange(150) % 5 == 0) & (rng.permuted(np.tile(np.arange(40), (150, 1)), axis=1).T >= 4)
    y = np.where(lacks[:, first] | lacks[:, second], np.nan, rng.normal(size=(40, len(first))))
    means = network_means(lambda block: (y[:, block], None), 40, network, 4096)[0]
    assert 0.02 < np.mean(ttest_1samp(means, 0).pvalue < 0.05) < 0.08
    assert np.mean(ttest_1samp(means + 0.15, 0).pvalue < 0.05) > 0.9


def test_association_is_the_f_test():
    y, level = np.random.default_rng(0).normal(size=(12, 1)), np.arange(12) % 3
    _, p = association(y, np.c_[np.ones(12), level == 1, level == 2], np.eye(3)[1:], list("abcdefghijkl"))
    np.testing.assert_allclose(p, f_oneway(*(y[level == at, 0] for at in range(3))).pvalue)
