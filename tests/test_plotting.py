"""The figures show the numbers that they were given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import edgewise
from edgewise.plotting import plot_connectome, plot_dynamic, plot_matrix

NETWORKS = ["a", "b", "a", "b", "b"]
PLACES = [[-40, 0, 20], [40, 0, 20], [0, 50, 0], [0, -70, 0], [0, 0, 60]]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def series():
    truth = np.eye(5)
    truth[0, 2] = truth[2, 0] = 0.7
    truth[1, 3] = truth[3, 1] = -0.5
    return edgewise.simulate_ar(400, 0.3, correlation=truth, rng=0)


def pixels(figure):
    return figure.axes[0].images[0].get_array().filled(np.nan)


def test_a_matrix_has_all_edges_below_and_significant_ones_above(series):
    test, order = edgewise.correlation_test(series), [0, 2, 1, 3, 4]
    shown, lower = pixels(plot_matrix(test, NETWORKS)), np.tril_indices(5, -1)
    np.testing.assert_array_equal(shown[lower], test.r[np.ix_(order, order)][lower])
    assert np.argwhere(np.triu(shown, 1)).tolist() == [[0, 1], [2, 3]]
    assert np.count_nonzero(np.triu(pixels(plot_matrix(test, correction=None)), 1)) == 10
    assert np.diag(test.r).tolist() == [1] * 5


def test_a_bare_matrix_takes_p_values_and_a_missing_edge_is_not_drawn_as_zero():
    values, p = np.full((3, 3), 0.4), np.array([[1, 0.01, 0.2], [0.01, 1, np.nan], [0.2, np.nan, 1]])
    values[1, 2] = values[2, 1] = np.nan
    _, ax = plt.subplots()
    figure = plot_matrix(values, names=["x", "y", "z"], correction=p, ax=ax)
    assert figure is ax.figure
    np.testing.assert_array_equal(pixels(figure)[np.triu_indices(3)], [0.4, 0.4, 0, 0.4, np.nan, 0.4])


def test_a_group_result_is_drawn_by_max_t_and_an_omnibus_test_by_z():
    z = np.random.default_rng(0).normal(0, 0.1, (30, 4, 4))
    z[:10, 0, 1] += 1
    z, design = z + z.transpose(0, 2, 1), np.repeat(np.eye(3), 10, axis=0)
    one = edgewise.group_test(z, None, design=design, contrast=[1, -1, 0], n_perm=200)
    assert np.argwhere(np.triu(pixels(plot_matrix(one, correction="maxt")), 1)).tolist() == [[0, 1]]
    omnibus = edgewise.group_test(z, None, design=design, contrast=[[1, -1, 0], [0, 1, -1]], n_perm=0)
    assert pixels(plot_matrix(omnibus))[0, 1] == omnibus.z[0, 1]


def test_a_connectome_counts_what_it_leaves_out(series):
    test = edgewise.correlation_test(series)
    assert plot_connectome(test, PLACES, NETWORKS).axes[0].get_title().startswith("2 edges with")
    assert plot_connectome(test, PLACES, max_edges=1).axes[0].get_title().startswith("The strongest 1 of 2")
    assert plot_connectome(test, PLACES, alpha=1e-300).axes[0].get_title().startswith("0 edges")


def test_a_band_is_that_of_the_chosen_pair(series):
    curves = edgewise.dynamic_connectivity(series, pairs=[[0, 1], [0, 2]], n_boot=50)
    _, curve, static = plot_dynamic(curves, (2, 0), tr=2).axes[0].lines
    np.testing.assert_array_equal(curve.get_xydata().T, [2 * curves.time, curves.r[:, 1]])
    assert static.get_ydata()[0] == curves.static_r[1]
    for pair, words in ((None, "Choose one"), ((1, 2), "no pair")):
        with pytest.raises(ValueError, match=words):
            plot_dynamic(curves, pair)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"networks": ["a"]}, "5 regions"),
        ({"correction": "maxt"}, "maxt_test"),
        ({"correction": "fdr"}, "one of"),
        ({"correction": np.ones((2, 2))}, "shape"),
    ],
)
def test_what_does_not_fit_is_refused(series, options, words):
    with pytest.raises(ValueError, match=words):
        plot_matrix(edgewise.correlation_test(series), **options)
