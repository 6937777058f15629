"""Binary and weighted measures of an undirected graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from edgewise.stats.arrays import Bools, Floats
from edgewise.stats.graphs import shortest_paths
from edgewise.stats.public import public


@dataclass(frozen=True, eq=False)
class GraphMeasures:
    """The measures of one graph.

    Attributes
    ----------
    nodes : dict
        Each measure's value for each region, NaN for a missing one.
    n_nodes, n_edges, n_components : int
        Counts without the missing regions. An isolated node is a component.
    density : float
        Edges over pairs of nodes.
    """

    nodes: dict[str, Floats]
    n_nodes: int
    n_edges: int
    n_components: int
    density: float

    def summary(self) -> dict[str, float]:
        """The counts, and each measure's mean over nodes."""
        counts = {name: getattr(self, name) for name in ("density", "n_nodes", "n_edges", "n_components")}
        return counts | {
            name: float(np.nanmean(values)) if self.n_nodes else np.nan for name, values in self.nodes.items()
        }


class _Graph:
    """Weights without missing regions. With weights of 0 and 1, each formula is its binary form."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self.n = len(weights)
        degree = np.count_nonzero(weights, axis=1)
        self.neighbour_pairs = np.maximum(degree * (degree - 1), 1)
        with np.errstate(divide="ignore"):
            self.lengths = 1 / weights

    @cached_property
    def distances(self) -> Floats:
        return shortest_paths.distances(self.lengths)

    def strength(self) -> Floats:
        return self.weights.sum(axis=1)

    def betweenness(self) -> Floats:
        through = shortest_paths.betweenness(self.lengths.astype(float), self.distances.astype(float))
        return through / max((self.n - 1) * (self.n - 2), 1)

    def clustering(self) -> Floats:
        roots = np.cbrt(self.weights)
        return np.einsum("ij,ij->i", roots @ roots, roots, dtype=float) / self.neighbour_pairs

    def global_efficiency(self) -> Floats:
        return _closeness(self.distances).sum(axis=1) / max(self.n - 1, 1)

    def local_efficiency(self) -> Floats:
        roots, lengths = np.cbrt(self.weights, dtype=float), np.cbrt(self.lengths)
        total = np.zeros(self.n)
        for node, row in enumerate(roots):
            near = np.flatnonzero(row)
            among = shortest_paths.distances(lengths[near].take(near, axis=1))
            total[node] = row[near] @ _closeness(among) @ row[near]
        return total / self.neighbour_pairs


def _closeness(distances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        inverse = np.divide(1, distances, dtype=float)
    np.fill_diagonal(inverse, 0)
    return inverse


_FORMULAS: dict[str, Callable[[_Graph], Floats]] = {
    "degree": _Graph.strength,
    "betweenness": _Graph.betweenness,
    "clustering": _Graph.clustering,
    "local_efficiency": _Graph.local_efficiency,
    "global_efficiency": _Graph.global_efficiency,
    "strength": _Graph.strength,
    "weighted_betweenness": _Graph.betweenness,
    "weighted_clustering": _Graph.clustering,
    "weighted_local_efficiency": _Graph.local_efficiency,
    "weighted_global_efficiency": _Graph.global_efficiency,
}
MEASURES = tuple(_FORMULAS)
BINARY_MEASURES = MEASURES[:5]


def present_regions(matrix: Floats) -> Bools:
    """Mark the regions of a symmetric matrix that have a value with some other region."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"Expected a square matrix of regions, but its shape is {matrix.shape}.")
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=1e-12, equal_nan=True):
        raise ValueError("The matrix is not symmetric. Graphs are undirected.")
    return np.asarray(~(np.isnan(matrix) | np.eye(len(matrix), dtype=bool)).all(axis=1))


@public
def graph_measures(weights: ArrayLike, *, measures: Sequence[str] = MEASURES) -> GraphMeasures:
    """Measure each node of an undirected graph.

    Parameters
    ----------
    weights : array_like
        Regions x regions, symmetric and not negative; zero is no edge and the diagonal is ignored. A region
        whose row is all NaN is missing: it is no node. Any other NaN is no edge.
    measures : sequence of str
        Any of the binary `degree`, `betweenness`, `clustering`, `local_efficiency` and `global_efficiency`,
        and of `strength` and the other four with the prefix `weighted_`.

    Returns
    -------
    GraphMeasures
        Each measure's value for each region in `nodes`, and the graph's counts.

    Notes
    -----
    With n nodes, degree k, edge lengths 1/w and shortest distances d, node i has

    - global efficiency Σ_j (1/d_ij) / (n - 1), whose mean is the graph's [1]_;
    - betweenness Σ (share of shortest j-h paths through i) / ((n - 1)(n - 2)), over ordered pairs;
    - clustering Σ_jh (w_ij w_ih w_jh)^(1/3) / (k(k - 1)) [2]_;
    - local efficiency Σ_jh (w_ij w_ih)^(1/3) / d'_jh / (k(k - 1)), with d' taken among the neighbours of i
      on lengths w^(-1/3) [3]_.

    Weights are not rescaled. The last two are zero where k < 2.

    References
    ----------
    .. [1] Latora and Marchiori (2001). Efficient behavior of small-world networks.
    .. [2] Onnela et al. (2005). Intensity and coherence of motifs in weighted complex networks.
    .. [3] Wang et al. (2016), as in the Brain Connectivity Toolbox.

    Examples
    --------
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> graph_measures(path).nodes["betweenness"].tolist()
    [0.0, 1.0, 0.0]
    """
    if unknown := [name for name in measures if name not in MEASURES]:
        raise ValueError(f"Unknown measure {unknown[0]!r}. Choose from {', '.join(MEASURES)}.")
    full = np.asarray(weights, dtype=float)
    present = present_regions(full)
    values = np.triu(full[np.ix_(present, present)], 1)
    if (values < 0).any() or np.isinf(values).any():
        raise ValueError("Weights must be finite and not negative. Drop negative edges, or take their size.")
    values = np.where(values > 0, values, 0.0)
    values += values.T
    # Counts of steps and of triangles are exact in float32, which is twice as fast.
    binary, weighted = _Graph((values > 0).astype(np.float32)), _Graph(values)
    nodes = {}
    for name in measures:
        nodes[name] = np.full(len(full), np.nan)
        nodes[name][present] = _FORMULAS[name](binary if name in BINARY_MEASURES else weighted)
    n, n_edges = len(values), int(np.count_nonzero(values)) // 2
    n_components = int(csgraph.connected_components(values > 0, directed=False)[0]) if n else 0
    return GraphMeasures(nodes, n, n_edges, n_components, 2 * n_edges / (n * (n - 1)) if n else np.nan)
