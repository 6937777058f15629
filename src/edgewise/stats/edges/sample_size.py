"""The test shared by all methods that only replace the sample size."""

import numpy as np
from scipy import special

from edgewise.stats.arrays import Floats
from edgewise.stats.edges.estimator import EdgeStatistics


def fisher_test(r: Floats, n: Floats | float) -> EdgeStatistics:
    """Z = atanh(r) sqrt(n) with a two-sided normal p; NaN where n is not positive.

    `edf` is n + 3: the number of independent frames that would give the same test.
    """
    n = np.broadcast_to(np.where(np.asarray(n) > 0, n, np.nan), r.shape)
    z = np.arctanh(r) * np.sqrt(n)
    return EdgeStatistics(variance=1 / n, edf=n + 3, z=z, p=2 * special.ndtr(-np.abs(z)))
