import networkx as nx
import numpy as np
import pytest
from scipy import ndimage, stats

from edgewise.stats.group.mixed_effects import mixed_effects
from edgewise.stats.group.robust import extent, stream
from edgewise.stats.group.robust.bootstrap import draw_signs
from edgewise.stats.group.robust.extent import ClusterMass, grid_adjacency, mesh_adjacency
from edgewise.stats.group.robust.result import joint_max_t
from edgewise.stats.group.robust.stream import stream_group_test


def run(y, v=None, **options):
    options = {"design": np.ones((len(y), 1)), "contrasts": [[1]], "n_perm": 99} | options
    return stream_group_test(lambda at: (y[:, at], None if v is None else v[:, at]), y.shape[1], **options)


def smooth_maps(rng, n, shape):
    maps = ndimage.gaussian_filter(rng.normal(size=(n, *shape)), (0, *[1] * len(shape)), mode="wrap")
    return maps / maps.std()


@pytest.mark.parametrize("connectivity", [1, 3])
def test_cluster_mass_equals_scipys_labels_of_every_flipped_map(connectivity, monkeypatch):
    monkeypatch.setattr(extent, "_HITS_AT_ONCE", 50)
    rng = np.random.default_rng(0)
    mask = rng.random((7, 8, 9)) < 0.8
    y = smooth_maps(rng, 14, mask.shape)[:, mask] + 0.2
    signs = np.vstack([np.ones(14), draw_signs(99, 14, np.random.default_rng(0))])
    masses = np.zeros((100, y.shape[1]))
    for mass, flips in zip(masses, signs, strict=True):
        z, volume = stats.norm.ppf(stats.t.cdf(stats.ttest_1samp(flips[:, None] * y, 0)[0], 13)), 0.0 * mask
        for side in (z, -z):
            volume[mask] = side - stats.norm.isf(0.025)
            labels = ndimage.label(volume > 0, ndimage.generate_binary_structure(3, connectivity))[0][mask]
            mass += (labels > 0) * np.bincount(labels, volume[mask])[labels]
    (test,) = run(y, clusters_of=ClusterMass(grid_adjacency(mask, connectivity), 0.05))
    np.testing.assert_allclose(test.extent, masses[0], rtol=1e-5)
    np.testing.assert_allclose(test.p_cluster, (masses.max(axis=1)[:, None] >= masses[0]).mean(axis=0))
    assert test.component[masses[0].argmax()] == 1
    assert test.component.max() == len(np.unique(masses[0])) - 1


def test_cluster_mass_holds_its_level_and_finds_a_wide_weak_effect_that_max_t_misses():
    rng, null, found = np.random.default_rng(0), [], []
    clusters = ClusterMass(grid_adjacency(np.ones((16, 16))), 0.01)
    patient, patch = np.arange(40) < 12, np.pad(np.ones((6, 6)), 5).ravel() > 0
    model = {"design": np.column_stack([np.ones(40), patient]), "contrasts": [[0, 1]], "n_perm": 39}
    for at in range(250):
        y = smooth_maps(rng, 40, (16, 16)).reshape(40, -1) * (1 + 0.5 * patient[:, None])
        null.append(run(y, clusters_of=clusters, rng=at, **model)[0].p_cluster.min() <= 0.05)
        if at < 30:
            (test,) = run(y + 1.4 * np.outer(patient, patch), clusters_of=clusters, rng=at, **model)
            found.append([np.mean(p[patch] <= 0.05) for p in (test.p_cluster, test.p_maxt)])
    assert 0.02 < np.mean(null) < 0.085
    by_clusters, by_max_t = np.mean(found, axis=0)
    assert by_clusters > 2 * by_max_t > 0


def test_a_meshs_neighbours_are_the_sides_of_its_triangles_among_the_kept_vertices():
    faces, kept = [[0, 1, 2], [1, 2, 3], [3, 4, 5]], [5, 0, 1, 3, 7]
    graph = nx.empty_graph(8)
    for face in faces:
        nx.add_cycle(graph, face)
    np.testing.assert_array_equal(mesh_adjacency(faces, kept).toarray(), nx.to_numpy_array(graph, kept))
    by_mask = mesh_adjacency(faces, np.isin(range(8), kept))
    np.testing.assert_array_equal(by_mask.toarray(), nx.to_numpy_array(graph, sorted(kept)))


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    y, v = smooth_maps(rng, 30, (300,)).astype(np.float32), rng.uniform(0.2, 1, (30, 300)).astype(np.float32)
    y[rng.random(y.shape) < 0.02] = np.nan
    return (
        y,
        v,
        {
            "design": np.column_stack([np.ones(30), rng.normal(size=(30, 2))]),
            "contrasts": [[1, 0, 0], [[0, 1, 0], [0, 0, 1]]],
            "cluster": rng.integers(0, 25, 30),
            "clusters_of": ClusterMass(grid_adjacency(np.ones(300)), 0.05),
            "tau2": True,
        },
    )


def test_blocks_passes_and_threads_change_nothing(study, monkeypatch):
    y, v, options = study
    whole = run(y, v, **options)
    monkeypatch.setattr(stream, "block_size", lambda n_rows: 70)
    monkeypatch.setattr(stream, "_HELD_HITS", 1200)
    for one, other in zip(whole, run(y, v, n_threads=2, **options), strict=True):
        for name, value in vars(one).items():
            np.testing.assert_allclose(getattr(other, name), value, rtol=1e-3, err_msg=name)
    pooled = mixed_effects(y, v, design=options["design"], contrast=[1, 0, 0])
    np.testing.assert_allclose(whole[0].tau2, pooled.tau2, atol=1e-7)


def test_contrasts_share_their_draws_between_calls(study):
    y, v, options = study
    together = run(y, v, **options)
    (alone,) = run(y, v, **options | {"contrasts": options["contrasts"][1:]})
    np.testing.assert_array_equal(alone.null_p, together[1].null_p)
    with pytest.raises(ValueError, match="as many"):
        joint_max_t([alone, *run(y, v, n_perm=9)])


def test_joined_max_t_is_that_of_all_columns_as_one_family():
    y = np.random.default_rng(0).normal(0.5, 1, (20, 40))
    halves = [run(part)[0] for part in np.hsplit(y, 2)]
    joined = np.concatenate(joint_max_t(halves))
    np.testing.assert_allclose(joined, run(y)[0].p_maxt)
    assert (joined[:20] > halves[0].p_maxt).any()


def test_no_more_than_a_block_is_read_at_once_and_each_twice():
    asked = []

    def read(block):
        asked.append(block.stop - block.start)
        return np.random.default_rng(block.start).random((2, 2000, asked[-1]), np.float32)

    stream_group_test(read, 1500, design=np.ones((2000, 1)), contrasts=[[1]], n_perm=9)
    assert max(asked) * 2000 <= 2**21
    assert sum(asked) <= 2 * 1500 + 1
