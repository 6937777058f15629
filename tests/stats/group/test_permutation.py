import networkx as nx
import numpy as np
import pytest
from scipy import stats

from edgewise.stats.group.mixed_effects import mixed_effects
from edgewise.stats.group.permutation import group_permutation_test


def simulate(n, n_regions, rng):
    age = rng.normal(size=n)
    design = np.column_stack([np.ones(n), age, age + rng.normal(size=n) > 0.5])
    v = rng.uniform(0.005, 0.05, (n, n_regions * (n_regions - 1) // 2))
    return design, rng.normal(0.3 + 0.2 * age[:, None], np.sqrt(v + 0.01)), v


def weighted_t(x, y, w):
    root = np.sqrt(w)
    beta, ssr, *_ = np.linalg.lstsq(x * root[:, None], y * root)
    df = np.count_nonzero(w) - x.shape[1]
    return beta[-1] / np.sqrt(ssr[0] / df * np.linalg.inv(x.T * w @ x)[-1, -1]), df


def largest_component(edges, pairs):
    graph = nx.Graph(pairs[edges].tolist())
    return max((graph.subgraph(nodes).size() for nodes in nx.connected_components(graph)), default=0)


def test_equals_freedman_lane_written_out():
    x, y, v = simulate(16, 6, np.random.default_rng(1))
    y[:, :3] += 0.35 * x[:, 2:]
    y[:2, 4] = np.nan
    found = group_permutation_test(y, v, design=x, contrast=[0, 0, 1], n_perm=99, nbs_threshold=0.05, rng=5)

    nuisance = x[:, :2]
    null = [mixed_effects(y, v, design=nuisance, contrast=row) for row in np.eye(2)]
    w = np.isfinite(y) / (v + null[0].tau2)
    fitted = nuisance @ [fit.effect for fit in null]
    residuals = np.nan_to_num(y - fitted)
    orders = np.random.default_rng(5).permuted(np.tile(np.arange(16), (99, 1)), axis=1)
    t, df = np.array(
        [
            [weighted_t(x, fitted[:, e] + residuals[order, e], w[order, e]) for e in range(15)]
            for order in [np.arange(16), *np.argsort(orders)]
        ]
    ).transpose(2, 0, 1)
    p = 2 * stats.t.sf(abs(t), df)
    np.testing.assert_allclose(found.t, t[0], rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(found.p_maxt, (1 + (p[1:].min(axis=1)[:, None] <= p[0]).sum(axis=0)) / 100)

    pairs = np.column_stack(np.triu_indices(6, 1))
    sizes = np.array(
        [
            max(largest_component((p[at] < 0.05) & (s * t[at] > 0), pairs) for s in (1, -1))
            for at in range(100)
        ]
    )
    assert np.sum(found.component == 1) == sizes[0] > 1
    assert found.p_nbs[found.component == 1] == pytest.approx(np.mean(sizes >= sizes[0]))
    assert (found.p_nbs[found.component == 0] == 1).all()


def test_sign_flips_approach_scipys_exact_test():
    y = np.random.default_rng(0).normal(0.5, 1, (9, 1))
    exact = stats.permutation_test((y[:, 0],), np.mean, permutation_type="samples").pvalue
    found = group_permutation_test(y, None, n_perm=20000)
    assert found.scheme == "sign flips"
    assert found.p_maxt[0] == pytest.approx(exact, abs=3 * np.sqrt(exact / 20000))


def test_ties_keep_a_tiny_group_from_significance():
    y = np.random.default_rng(0).normal(5, 0.1, (4, 10))
    found = group_permutation_test(y, np.full_like(y, 0.01), n_perm=4000)
    assert found.smallest_p == 1 / 8
    assert found.p_maxt.min() == pytest.approx(1 / 8, abs=0.02)


@pytest.mark.parametrize("contrast", [[0, 0, 1], [1, 0, 0]], ids=["group", "mean"])
def test_holds_the_family_wise_level_beside_a_confound_and_finds_an_effect(contrast):
    rng, rejected = np.random.default_rng(2), []
    for planted in [0] * 250 + [0.45] * 20:
        x, y, v = simulate(30, 10, rng)
        # The smaller group is the noisier one.
        v = v + 0.05 * x[:, 2:]
        y = y - 0.3 + rng.normal(0, np.sqrt(0.05), y.shape) * x[:, 2:]
        y[:, :9] += planted * (x @ contrast)[:, None]
        found = group_permutation_test(
            y, v, design=x, contrast=contrast, n_perm=99, nbs_threshold=0.01, rng=rng
        )
        rejected.append([found.p_maxt.min() <= 0.05, found.p_nbs.min() <= 0.05])
    assert (np.mean(rejected[:250], axis=0) < 0.09).all()
    assert (np.mean(rejected[250:], axis=0) >= 0.8).all()


def test_threads_change_nothing_and_untestable_edges_are_missing():
    x, y, v = simulate(12, 70, np.random.default_rng(0))
    y[:, :1100] = np.nan
    one, two = (
        group_permutation_test(y, v, design=x, contrast=[0, 1, 0], n_perm=50, n_threads=n) for n in (1, 2)
    )
    np.testing.assert_array_equal([one.p_maxt, one.p_nbs], [two.p_maxt, two.p_nbs])
    np.testing.assert_array_equal(np.isnan([one.p_maxt, one.p_nbs]), np.isnan(y[:2]))


def test_components_need_a_triangle():
    y = np.random.default_rng(0).normal(size=(8, 4))
    with pytest.raises(ValueError, match="upper triangle"):
        group_permutation_test(y, None)
    assert group_permutation_test(y, None, nbs_threshold=None, n_perm=10).p_nbs is None
