import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from edgewise.stats.graphs.matched import matched_graphs
from edgewise.stats.group.prevalence import edge_prevalence
from edgewise.stats.group.qcfc import qc_fc


def test_prevalence_counts_survivors_among_those_who_have_the_edge():
    z = [[6, 2.0, -6], [6, 0, np.nan], [-6, 2.0, 0], [0, 0, np.nan]]
    found = edge_prevalence(z, correction="bonferroni")
    np.testing.assert_allclose([found.positive, found.negative], [[0.5, 0, 0], [0.25, 0, 0.5]])
    np.testing.assert_array_equal(found.n, [4, 4, 2])


def test_qcfc_is_at_chance_without_an_artefact_and_finds_a_short_range_one():
    rng = np.random.default_rng(0)
    motion, centres = rng.gamma(3, 0.05, 40), rng.uniform(0, 100, (80, 3))
    y = rng.normal(0, 0.2, (40, 3160))
    clean = qc_fc(y, motion, coordinates=centres)
    assert clean.share_significant == pytest.approx(0.05, abs=0.012)
    assert clean.median_absolute_r == pytest.approx(clean.chance_median_absolute_r, rel=0.07)
    assert abs(clean.distance_dependence) < 0.05

    y += 3 * np.outer(motion, np.exp(-pdist(centres) / 50))
    y[:5, 0], y[3:, 1], motion[-1] = np.nan, np.nan, np.nan
    found = qc_fc(y, motion, coordinates=centres)
    assert found.share_significant > 0.3
    assert found.distance_dependence < -0.4
    assert (found.r[0], found.p[0]) == pytest.approx(tuple(stats.pearsonr(y[5:-1, 0], motion[5:-1])))
    assert np.isnan(found.r[1])


def test_graphs_are_matched_at_the_sparsest_subjects_density():
    rng = np.random.default_rng(0)
    z = np.array([rng.permutation(np.r_[rng.uniform(6, 9, k), rng.uniform(0.1, 1, 45 - k)]) for k in (9, 18)])
    found = matched_graphs(z / 10, z, measures=["global_efficiency"])
    np.testing.assert_allclose(found.values["p", 0.05]["density"], [0.2, 0.4])
    expected = [nx.global_efficiency(nx.Graph(squareform(row >= np.sort(row)[-9]))) for row in z]
    np.testing.assert_allclose(found.values["density", 0.2]["global_efficiency"], expected, rtol=1e-6)
