"""ReHo against Friedman's statistic in scipy, which is K (n - 1) times Kendall's W."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from edgewise import build_denoiser, butterworth, reho

MASK = np.random.default_rng(0).random((4, 3, 3)) < 0.7


def brute_force(x, ijk):
    groups = (x[:, np.abs(ijk - voxel).max(axis=1) <= 1] for voxel in ijk)
    return [stats.friedmanchisquare(*group)[0] / (group.shape[1] * (len(x) - 1)) for group in groups]


@pytest.mark.parametrize("decimals", [0, 9])
def test_it_is_kendalls_w_with_and_without_ties(decimals):
    x = np.random.default_rng(0).normal(size=(20, MASK.sum())).round(decimals)
    np.testing.assert_allclose(reho(x, MASK), brute_force(x, np.argwhere(MASK)))


def test_only_the_cleaned_kept_frames_are_ranked():
    x = 1000 + 10 * np.random.default_rng(0).normal(size=(60, MASK.sum()))
    clean = build_denoiser(60, censored=np.arange(60) % 7 == 3, band=butterworth(2.0, 0.01, 0.1))
    expected = brute_force(clean.apply(x), np.argwhere(MASK))
    np.testing.assert_allclose(reho(x.astype(np.float32), MASK, clean=clean), expected, atol=1e-3)
    np.testing.assert_allclose(reho(clean.timeline.expand(clean.apply(x)), MASK), expected)


def test_a_flat_voxel_is_nobodys_neighbour_and_a_lone_one_is_nan():
    x = np.random.default_rng(0).normal(size=(30, 1)) * [1, 2, 0, 3]
    chain = np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)
    np.testing.assert_array_equal(reho(x, chain), [1, 1, np.nan, np.nan])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 99))
def test_only_the_order_of_values_matters(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(15, 1100))
    mask = np.ones((11, 10, 10))
    np.testing.assert_array_equal(reho(x, mask), reho(np.exp(rng.permutation(x)), mask))


def test_a_mask_of_another_size_is_refused():
    with pytest.raises(ValueError, match="5 voxels"):
        reho(np.ones((20, 5)), MASK)
