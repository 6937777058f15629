"""Fisher's test, which takes frames as independent: n = N - 3."""

from edgewise.stats.arrays import Floats
from edgewise.stats.estimator import EdgeStatistics, Estimator
from edgewise.stats.sample_size import fisher_test


class Naive(Estimator[None]):
    def describe(self, series: Floats, df: Floats | None = None) -> None:
        return None

    def compare(self, r: Floats, a: None, b: None) -> EdgeStatistics:
        return fisher_test(r, self.context.timeline.n_kept - 3)


ESTIMATOR = Naive
