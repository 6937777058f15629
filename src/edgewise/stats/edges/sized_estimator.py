"""Methods whose test depends on a pair only through r and an effective sample size."""

from abc import abstractmethod

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.edges.estimator import EdgeStatistics, Estimator, Features
from edgewise.stats.edges.sample_size import fisher_test


class SizedEstimator(Estimator[Features]):
    """An estimator with Z = `z_score`(r, `sample_size`), which is Fisher's test unless overridden.

    An override must keep Z² <= n r²/(1 - r²): `maxt` uses that bound to skip most pairs of a replicate.
    """

    @abstractmethod
    def sample_size(self, a: Features, b: Features) -> Floats | float:
        """n for each pair of the series described by `a` and by `b`, or one n for all."""

    def z_score(self, r: Floats, n: Floats) -> Floats:
        """Z for correlations and positive sample sizes of the same shape."""
        return np.arctanh(r) * np.sqrt(n)

    def compare(self, r: Floats, a: Features, b: Features) -> EdgeStatistics:
        return fisher_test(r, self.sample_size(a, b))
