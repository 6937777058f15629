import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from edgewise.stats.multiplicity.adjust import CORRECTIONS, adjust_p

STATSMODELS = {"bonferroni": "bonferroni", "holm": "holm", "fdrbh": "fdr_bh", "fdrby": "fdr_by"}


@pytest.mark.parametrize("method", CORRECTIONS)
def test_equals_statsmodels_with_ties_zeros_and_ones(method):
    p = np.r_[np.random.default_rng(0).random(200) ** 6, 0, 1, 0.002, 0.002, 1e-300]
    np.testing.assert_allclose(adjust_p(p, method), multipletests(p, method=STATSMODELS[method])[1], 1e-12)


@given(st.lists(st.floats(0, 1), max_size=30))
def test_corrections_are_ordered(p):
    bonferroni, holm, bh, by = (adjust_p(p, method) for method in CORRECTIONS)
    for smaller, larger in ((np.array(p), bh), (bh, by), (bh, holm), (holm, bonferroni), (by, 1)):
        assert np.all(smaller <= larger + 1e-15)


def test_a_symmetric_matrix_counts_each_finite_edge_once():
    p = np.array([[0, 0.01, 0.02], [0.01, 0, np.nan], [0.02, np.nan, 0]])
    expected = [[np.nan, 0.02, 0.04], [0.02, np.nan, np.nan], [0.04, np.nan, np.nan]]
    np.testing.assert_allclose(adjust_p(p, "bonferroni"), expected)


def test_another_matrix_counts_every_cell():
    p = np.array([[0.01, 1e-20], [1e-30, 0.1]])
    np.testing.assert_allclose(adjust_p(p, "bonferroni"), 4 * p)


def test_nothing_to_adjust():
    assert np.isnan(adjust_p(np.full((3, 3), np.nan))).all()
    assert adjust_p(0.3) == 0.3


@pytest.mark.parametrize(
    ("p", "method", "words"), [([1.5], "holm", "1.5"), ([0.1], "maxt", "needs the series")]
)
def test_bad_arguments(p, method, words):
    with pytest.raises(ValueError, match=words):
        adjust_p(p, method)


@pytest.mark.parametrize("filler", [0, 1, np.nan])
@pytest.mark.parametrize("turned", [False, True])
def test_the_filler_of_a_triangular_matrix_is_no_test(filler, turned):
    above = np.triu(np.ones((6, 6), dtype=bool), 1)
    p = np.where(above, np.random.default_rng(0).random((6, 6)) ** 3, filler)
    adjusted = adjust_p(p.T if turned else p, "bonferroni")
    assert np.array_equal(adjusted[above], np.minimum(15 * p[above], 1))
    assert np.array_equal(adjusted, adjusted.T, equal_nan=True)


def test_triangles_may_differ_by_rounding_and_no_more():
    p = np.array([[0, 0.01, 0.02], [0.01001, 0, 0.5], [0.02, 0.5, 0]])
    assert adjust_p(p, "bonferroni")[1, 0] == pytest.approx(0.03)
    p[1, 0] = 0.2
    with pytest.raises(ValueError, match="its triangles differ"):
        adjust_p(p)
    np.fill_diagonal(p, 0.3)
    assert adjust_p(p, "bonferroni")[0, 1] == pytest.approx(0.09)
