"""The clusters of a map, and their peaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.group.robust.extent import ClusterMass

PEAKS_A_CLUSTER, STEPS_APART, MOST_CLUSTERS = 3, 5, 100


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each column's cluster, from 1 for the heaviest and 0 for none, and its mass; and the peaks' columns."""

    cluster: Ints
    mass: Floats
    columns: Ints


def find_peaks(z: Floats, adjacency: Any, threshold: float, *, signed: bool = True) -> Peaks:
    """The clusters that the bootstrap tests, and the strongest local maxima of the heaviest of them.

    `threshold` is a p-value: two-sided if Z is `signed`, and else of its upper tail. Peaks are in order of
    cluster and strength, and those of one cluster at least `STEPS_APART` steps between neighbours apart.
    """
    excess = (abs(z) if signed else z) + ndtri(threshold / (1 + signed))
    at, extent = np.flatnonzero(excess > 0), ClusterMass(adjacency, threshold)
    number, mass = extent.components(extent.hits(np.zeros_like(at), z[at] < 0, at, excess[at]))
    links, cluster = sparse.csr_array(adjacency + adjacency.T), number.astype(int)
    first, second = links.nonzero()
    is_maximum = cluster > 0
    is_maximum[first[(cluster[first] == cluster[second]) & (excess[second] > excess[first])]] = False
    maxima = np.flatnonzero(is_maximum)
    maxima = maxima[np.argsort(-excess[maxima], kind="stable")]
    peaks = []
    for own in range(1, min(cluster.max(initial=0), MOST_CLUSTERS) + 1):
        left = maxima[cluster[maxima] == own]
        for _ in range(PEAKS_A_CLUSTER):
            if left.size:
                peaks.append(left[0])
                left = left[~np.isin(left, _around(left[:1], links))]
    return Peaks(cluster, mass, np.array(peaks, int))


def _around(near: Ints, links: sparse.csr_array) -> Ints:
    for _ in range(STEPS_APART - 1):
        near = np.union1d(near, links[near].indices)
    return near
