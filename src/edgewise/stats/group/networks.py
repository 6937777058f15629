"""Average edges within each pair of networks, and within each network."""

import numpy as np
from scipy.sparse import csr_array

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.group.robust.weights import Reader


def network_means(read: Reader, n_rows: int, network: Ints, block: int) -> tuple[Floats, Floats]:
    """Each row's mean effect and its variance, as rows x the upper triangle of networks with its diagonal.

    `read` gives the effects and variances of a slice of the edges, and `network` each region's, from 0; it is
    negative outside all. Rows differ by how far their edges lie from those edges' means over the rows: else
    poor coverage of a strong edge would pass for weak connectivity. Their common level is the mean of their
    plain means. That of the edges' means would carry the error of an edge that few rows have, which no row's
    scatter shows. The variance is that of independent edges, a lower bound which only weights the rows.
    """
    pair = _pairs(network)
    n_pairs = (network.max() + 1) * (network.max() + 2) // 2
    deviations, expected, variances, counts = np.zeros((4, n_rows, n_pairs))
    for start in range(0, len(pair), block):
        own = pair[start : start + block]
        y, v = read(slice(start, start + len(own)))
        y, v = np.asarray(y, float), np.ones(y.shape) if v is None else np.asarray(v, float)
        present = np.isfinite(y) & np.isfinite(v)
        at = np.flatnonzero((own >= 0) & present.any(axis=0))
        sums = csr_array((np.ones(len(at)), (at, own[at])), shape=(len(own), n_pairs))
        mean = np.where(present, y, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        deviations += np.where(present, y - mean, 0) @ sums
        variances += np.where(present, v, 0) @ sums
        counts += present.astype(float) @ sums
        expected += (present * mean) @ sums
    level = (expected / np.maximum(counts, 1)).sum(axis=0) / np.maximum((counts > 0).sum(axis=0), 1)
    counts[counts == 0] = np.nan
    return level + deviations / counts, variances / counts**2


def _pairs(network: Ints) -> Ints:
    """Each edge's pair of networks, or -1."""
    upper = np.triu_indices(network.max() + 1)
    place = np.full((network.max() + 2,) * 2, -1)
    place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
    first, second = np.triu_indices(len(network), 1)
    return place[network[first], network[second]]
