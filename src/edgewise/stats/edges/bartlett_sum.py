"""The effective sample size N / (1 + 2 Σ w_k a_k b_k), and the autocorrelations that go into it."""

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.timeline import Timeline


def pair_share(timeline: Timeline, max_lag: int) -> Floats:
    """The pairs of kept frames at lags 1 to `max_lag` < N, as a share of an unbroken run's N - k."""
    return timeline.lag_counts(max_lag)[1:] / (timeline.n_kept - np.arange(1, max_lag + 1))


def unbroken_autocorrelation(series: Floats, timeline: Timeline, max_lag: int) -> Floats:
    """Autocorrelation at lags 1 to `max_lag`, scaled up for the pairs lost to gaps; 0 where none is left."""
    share = pair_share(timeline, max_lag)
    scale = np.divide(1, share, out=np.zeros_like(share), where=share > 0)
    return timeline.autocovariance(series, max_lag)[1:] * scale[:, None]


def bartlett_size(a: Floats, b: Floats, weights: Floats, n_frames: int) -> Floats:
    """n for each pair of columns of `a` and `b`, which like `weights` start at lag 1."""
    return n_frames / (1 + 2 * (a.T * weights) @ b)
