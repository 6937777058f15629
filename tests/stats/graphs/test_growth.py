import bct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.graphs.growth import DENSITIES, grow_graph

NAN = np.nan


def square(upper):
    matrix = np.full((5, 5), NAN)
    first, second = np.triu_indices(4, 1)
    matrix[first, second] = matrix[second, first] = upper
    return matrix


# Pairs 01 02 03 12 13 23; region 4 is missing. The largest r is not the most significant.
R = square([0.9, 0.5, -0.7, 0.3, 0.1, -0.05])
Z = square([3.0, 40.0, -6.0, 1.5, 0.5, -0.2])
P = square([0.003, 0.0, 1e-9, 0.13, 0.6, 0.8])


def edges(graph):
    return {(int(i), int(j)): graph[i, j] for i, j in np.argwhere(np.triu(graph > 0))}


@pytest.fixture(scope="module")
def connectome():
    rng = np.random.default_rng(0)
    test = correlation_test(rng.normal(size=(80, 4)).repeat(10, axis=1) + rng.normal(size=(80, 40)), "naive")
    return test, grow_graph(test.r, test.z, test.p)


@pytest.mark.parametrize(
    ("sign", "expected"),
    [
        ("positive", {(0, 1): 0.9, (0, 2): 0.5}),
        ("negative", {(0, 3): 0.7}),
        ("both", {(0, 1): 0.9, (0, 2): 0.5, (0, 3): 0.7}),
    ],
)
def test_statistical_threshold(sign, expected):
    growth = grow_graph(R, Z, P, edges=sign)
    assert edges(growth.at_p(0.05)) == expected
    assert growth.max_density(0.05) == len(expected) / 6
    assert_array_equal(growth.at_density(growth.max_density(0.05)), growth.at_p(0.05))
    assert np.isnan(growth.at_p(0.05)[4]).all()


def test_edges_enter_by_significance_until_they_run_out():
    growth = grow_graph(R, Z, P)
    assert edges(growth.at_density(1 / 6)) == {(0, 2): 0.5}
    assert len(edges(growth.at_density(1))) == 4
    rows = growth.density_curve([1 / 6, 0.5, 1], measures=["degree"])
    assert [(row["n_edges"], row["largest_p"], row["degree"]) for row in rows] == [
        (1, 0, 0.5),
        (3, 0.13, 1.5),
    ]
    assert [row["n_edges"] for row in growth.p_curve([1e-6, 0.003, 1], measures=[])] == [1, 2, 4]


def test_proportional_threshold_equals_bctpy(connectome):
    test, growth = connectome
    assert_allclose(growth.at_density(0.15), bct.threshold_proportional(test.r, 0.15))


def test_cost_efficient_density_is_the_brute_force_maximum(connectome):
    test, growth = connectome
    graphs = [bct.threshold_proportional(np.maximum(test.r, 0), density) > 0 for density in DENSITIES]
    gains = [bct.efficiency_bin(graph.astype(float)) - graph.sum() / (40 * 39) for graph in graphs]
    assert 0.01 < growth.cost_efficient_density() == DENSITIES[np.argmax(gains)] < 0.5


def test_refusals():
    with pytest.raises(ValueError, match="for 10%"):
        grow_graph(R, Z, P).at_density(10)
    with pytest.raises(ValueError, match="level of p"):
        grow_graph(R, Z, P).at_p(5)
    with pytest.raises(ValueError, match="one shape"):
        grow_graph(R, Z, P[:3, :3])
    with pytest.raises(ValueError, match="'both'"):
        grow_graph(R, Z, P, edges="absolute")
