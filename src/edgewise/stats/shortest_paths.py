"""Compiled shortest-path kernels on dense matrices of edge lengths, where infinity is no edge.

Connectomes are small and dense, so the cubic loops, which vectorise, beat searches over adjacency lists.
"""

import numpy as np
from numba import njit

from edgewise.stats.arrays import Floats, Ints

_TIE = 1e-12  # paths whose lengths differ by this share or less are equally short


@njit(cache=True, nogil=True)
def distances(lengths: Floats) -> Floats:
    """The length of the shortest path between each pair of nodes (Floyd and Warshall)."""
    n = len(lengths)
    found = lengths.copy()
    for i in range(n):
        found[i, i] = 0
    for k in range(n):
        onward = found[k].copy()  # also the distances to k, since the graph is undirected
        for i in range(n):
            first = onward[i]
            if first < np.inf:
                row = found[i]
                for j in range(n):
                    row[j] = min(row[j], first + onward[j])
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
