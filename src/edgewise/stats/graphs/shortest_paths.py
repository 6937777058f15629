"""Compiled shortest-path kernels on dense matrices of edge lengths, where infinity is no edge."""

import numpy as np

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.kernels import kernel

_LANES = 32
_TIE = 1e-12  # paths whose lengths differ by this share or less are equally short


@kernel
def distances(lengths: Floats) -> Floats:
    """The length of the shortest path between each pair of nodes (Floyd and Warshall).

    Connectomes are small and dense, so these cubic loops, which vectorise, beat searches from each node.
    The graph is undirected, so only the lower triangle is kept up, in rows padded to whole vectors.
    """
    n = len(lengths)
    width = (n // _LANES + 1) * _LANES
    lower, onward = np.full((n, width), np.inf, lengths.dtype), np.full(width, np.inf, lengths.dtype)
    for i in range(n):
        for j in range(i):
            lower[i, j] = lengths[i, j]
        lower[i, i] = 0
    for k in range(n):
        for j in range(n):
            onward[j] = lower[max(j, k), min(j, k)]
        for i in range(n):
            first = onward[i]
            if first < np.inf:
                for j in range((i // _LANES + 1) * _LANES):
                    lower[i, j] = min(lower[i, j], first + onward[j])
    found = np.empty_like(lengths)
    for i in range(n):
        for j in range(i + 1):
            found[i, j] = found[j, i] = lower[i, j]
    return found


def betweenness(lengths: Floats, shortest: Floats) -> Floats:
    """For each node, the sum over ordered pairs of others of the share of shortest paths through it."""
    nodes, neighbours = np.nonzero(np.isfinite(lengths))
    starts = np.searchsorted(nodes, np.arange(len(lengths) + 1))
    edges = starts.astype(np.uint32), neighbours.astype(np.uint32), lengths[nodes, neighbours]
    return _brandes(*edges, shortest, np.argsort(shortest, axis=1), np.isfinite(shortest).sum(axis=1))


@kernel
def _brandes(
    starts: Ints, neighbours: Ints, lengths: Floats, shortest: Floats, nearest_first: Ints, n_reached: Ints
) -> Floats:
    """The edges of node i are those from `starts[i]` up to `starts[i + 1]`."""
    n = len(shortest)
    total = np.zeros(n)
    previous, ends = (
        np.empty_like(neighbours),
        np.empty_like(starts),
    )  # each node's last steps from the source
    for source in range(n):
        away, order = shortest[source], nearest_first[source, 1 : n_reached[source]]
        paths, dependency = np.zeros(n), np.zeros(n)  # the dependency is per shortest path
        paths[source] = 1.0
        for node in order:
            limit, end = away[node] * (1 + _TIE), np.uint64(starts[node])
            for edge in range(starts[node], starts[node + 1]):
                previous[end] = neighbours[edge]
                end += np.uint64(away[neighbours[edge]] + lengths[edge] <= limit)
            ends[node], count = end, 0.0
            for other in previous[starts[node] : ends[node]]:
                count += paths[other]
            paths[node] = count
        for node in order[::-1]:
            total[node] += paths[node] * dependency[node]
            share = 1 / paths[node] + dependency[node]
            for other in previous[starts[node] : ends[node]]:
                dependency[other] += share
    return total
