"""Bayley and Hammersley (1946): n = N / (1 + 2 Σ (1 - k/N) a_k b_k), over lags up to N/5."""

from edgewise.stats.edges.estimator import Context
from edgewise.stats.estimators.q47 import Quenouille


class BayleyHammersley(Quenouille):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.weights = context.timeline.lag_counts(self.max_lag)[1:] / context.timeline.n_kept


ESTIMATOR = BayleyHammersley
