"""Fisher's test, which takes frames as independent: n = N - 3."""

from edgewise.stats.arrays import Floats
from edgewise.stats.edges.sized_estimator import SizedEstimator


class Naive(SizedEstimator[None]):
    def describe(self, series: Floats, df: Floats | None = None) -> None:
        return None

    def sample_size(self, a: None, b: None) -> float:
        return self.context.timeline.n_kept - 3


ESTIMATOR = Naive
