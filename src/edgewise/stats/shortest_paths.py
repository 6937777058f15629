"""Compiled shortest-path kernels on dense matrices of edge lengths, where infinity is no edge.

Connectomes are small and dense, so the cubic loops, which vectorise, beat searches over adjacency lists.
"""

import numpy as np
from numba import njit

from edgewise.stats.arrays import Floats, Ints

_LANES = 32
_TIE = 1e-12  # paths whose lengths differ by this share or less are equally short


@njit(cache=True, nogil=True)
def distances(lengths: Floats) -> Floats:
    """The length of the shortest path between each pair of nodes (Floyd and Warshall).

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
    return _brandes(lengths, shortest, np.argsort(shortest, axis=1), np.isfinite(shortest).sum(axis=1))


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _brandes(lengths: Floats, shortest: Floats, nearest_first: Ints, n_reached: Ints) -> Floats:
    n = len(lengths)
    total = np.zeros(n)
    for source in range(n):
        away, order = shortest[source], nearest_first[source, 1 : n_reached[source]]
        paths, dependency = np.zeros(n), np.zeros(n)  # the dependency is per shortest path
        paths[source] = 1.0
        for node in order:
            limit, row, count = away[node] * (1 + _TIE), lengths[node], 0.0
            for other in range(n):
                count += paths[other] * (away[other] + row[other] <= limit)
            paths[node] = count
        for node in order[::-1]:
            total[node] += paths[node] * dependency[node]
            limit, row, share = away[node] * (1 + _TIE), lengths[node], 1 / paths[node] + dependency[node]
            for other in range(n):
                dependency[other] += share * (away[other] + row[other] <= limit)
    return total
