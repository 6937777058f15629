import bct
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from edgewise.stats.graphs.measures import MEASURES, graph_measures


def random_graph(n, density, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(0.1, 1, (n, n)) * (rng.random((n, n)) < density), 1)
    return upper + upper.T


@pytest.mark.parametrize("density", [0.04, 0.15, 0.5, 1.0])
def test_equals_bctpy(density):
    weights = random_graph(24, density, 1)
    binary, pairs = (weights > 0).astype(float), 23 * 22
    found = graph_measures(weights)
    expected = {
        "degree": bct.degrees_und(binary),
        "betweenness": bct.betweenness_bin(binary) / pairs,
        "clustering": bct.clustering_coef_bu(binary),
        "local_efficiency": bct.efficiency_bin(binary, local=True),
        "strength": bct.strengths_und(weights),
        "weighted_betweenness": bct.betweenness_wei(bct.invert(weights)) / pairs,
        "weighted_clustering": bct.clustering_coef_wu(weights),
        "weighted_local_efficiency": bct.efficiency_wei(weights, local=True),
    }
    for name, values in expected.items():
        assert_allclose(found.nodes[name], values, atol=1e-12, err_msg=name)
    summary = found.summary()
    assert summary["global_efficiency"] == pytest.approx(bct.efficiency_bin(binary), abs=1e-12)
    assert summary["weighted_global_efficiency"] == pytest.approx(bct.efficiency_wei(weights), abs=1e-12)
    assert summary["density"] == pytest.approx(bct.density_und(binary)[0])


def test_equals_networkx_where_paths_tie():
    weights = 2.0 ** np.ceil(2 * random_graph(70, 0.06, 2)) / 4
    weights[weights == 0.25] = 0
    graph = nx.from_numpy_array(weights)
    nx.set_edge_attributes(graph, {edge: 1 / weights[edge] for edge in graph.edges}, "length")
    found = graph_measures(weights)
    for name, expected in {
        "betweenness": nx.betweenness_centrality(graph),
        "weighted_betweenness": nx.betweenness_centrality(graph, weight="length"),
        "weighted_clustering": nx.clustering(graph, weight="weight"),
        "global_efficiency": {node: value / 69 for node, value in nx.harmonic_centrality(graph).items()},
    }.items():
        assert_allclose(found.nodes[name], [expected[node] for node in range(70)], atol=1e-12, err_msg=name)
    assert found.summary()["local_efficiency"] == pytest.approx(nx.local_efficiency(graph))
    assert found.n_components == nx.number_connected_components(graph)


@given(st.integers(2, 14), st.floats(0, 1), st.integers(0, 99))
def test_order_and_missing_regions_change_nothing(n, density, seed):
    weights = random_graph(n, density, seed)
    order = np.random.default_rng(seed).permutation(n + 1)
    padded = np.pad(weights, (0, 1), constant_values=np.nan)
    plain, moved = graph_measures(weights), graph_measures(padded[np.ix_(order, order)])
    assert moved.summary() == pytest.approx(plain.summary())
    for name in MEASURES:
        assert_allclose(moved.nodes[name], np.append(plain.nodes[name], np.nan)[order], atol=1e-12)


@pytest.mark.parametrize(("n", "density"), [(64, 0.04), (150, 0.02), (150, 0.4)])
def test_many_nodes_in_threads_equal_networkx(n, density, monkeypatch):
    monkeypatch.setattr("edgewise.stats.graphs.shortest_paths._WORTH_THREADS", 0)
    rng = np.random.default_rng(n)
    weights = np.triu(rng.uniform(0.1, 1, (n, n)) * (rng.random((n, n)) < density), 1)
    found, alone = (graph_measures(weights + weights.T, n_threads=threads).nodes for threads in (2, 1))
    np.testing.assert_equal(found, alone)
    graph = nx.from_numpy_array(np.divide(1, weights, where=weights > 0, out=np.zeros((n, n))))
    for name, weight in (("betweenness", None), ("weighted_betweenness", "weight")):
        np.testing.assert_allclose(found[name], [*nx.betweenness_centrality(graph, weight=weight).values()])
    np.testing.assert_allclose(found["clustering"], [*nx.clustering(graph).values()])
    assert found["global_efficiency"].mean() == pytest.approx(nx.global_efficiency(graph))
    for node in range(0, n, 15):
        assert found["local_efficiency"][node] == pytest.approx(
            nx.global_efficiency(graph.subgraph(graph[node]))
        )


def test_a_graph_without_regions_has_no_measures():
    summary = graph_measures(np.full((3, 3), np.nan)).summary()
    assert summary["n_nodes"] == 0
    assert np.isnan([summary[name] for name in ("density", *MEASURES)]).all()


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([[0, -1], [-1, 0]], {}, "not negative"),
        ([[0, 1], [0, 0]], {}, "not symmetric"),
        ([[0, 1, 1]], {}, "square"),
        (np.eye(2), {"measures": ["modularity"]}, "Unknown measure"),
    ],
)
def test_refusals(weights, options, message):
    with pytest.raises(ValueError, match=message):
        graph_measures(weights, **options)
