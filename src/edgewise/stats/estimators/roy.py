"""Roy's asymptotic variance of a correlation, as Meagher (2015) estimates it: Z = sqrt(N) r / σ."""

import numpy as np
from scipy import special

from edgewise.stats.arrays import Floats
from edgewise.stats.edges.estimator import Context, EdgeStatistics, Estimator
from edgewise.stats.edges.lagged import Lagged, gap_weights, lagged_sum


class Roy(Estimator[Lagged]):
    """Roy's test.

    Parameters
    ----------
    window : H. Correlations at lag u are multiplied by max(0, 1 - u / (H sqrt(N))).
    """

    def __init__(self, context: Context, *, window: float = 1.0) -> None:
        super().__init__(context)
        if not (isinstance(window, int | float | np.number) and 0 < window < np.inf):
            raise ValueError(f"Roy's `window` must be a positive number, not {window!r}.")
        timeline = context.timeline
        width = window * np.sqrt(timeline.n_kept)
        lags = np.arange(1, min(width, timeline.n_kept))
        self._weights = (1 - lags / width) ** 2 * np.sqrt(gap_weights(timeline, len(lags)))

    def describe(self, series: Floats, df: Floats | None = None) -> Lagged:
        return Lagged.up_to(len(self._weights), series, self.context.timeline)

    def compare(self, r: Floats, a: Lagged, b: Lagged) -> EdgeStatistics:
        timeline = self.context.timeline
        sigma_squared = (1 - r**2) ** 2 + lagged_sum(r, a, b, timeline, self._weights)
        variance = np.where(sigma_squared > 0, sigma_squared, np.nan) / timeline.n_kept
        z = r / np.sqrt(variance)
        r_to_fisher = np.divide(r, np.arctanh(r), out=np.ones_like(r), where=r != 0)
        edf = r_to_fisher**2 / variance + 3
        return EdgeStatistics(variance / (1 - r**2) ** 2, edf, z, 2 * special.ndtr(-np.abs(z)))


ESTIMATOR = Roy
