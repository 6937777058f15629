"""The multivariate linear process bootstrap in adjacent blocks (Kudela, Harezlak and Lindquist 2017)."""

from itertools import pairwise

import numpy as np
from scipy import linalg

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.dynamic.curves import Curves
from edgewise.stats.timeline import Timeline

BLOCK = 30


def mlpb_replicates(pair: Floats, timeline: Timeline, n_boot: int, rng: np.random.Generator) -> Floats:
    """Resample kept frames x 2 block by block. Returns float32 of 2 x kept frames x replicates."""
    replicates = np.empty((2, len(pair), n_boot), dtype=np.float32)
    for block in _blocks(timeline):
        mean = pair[block].mean(axis=0)
        centred = pair[block] - mean
        scale = centred.std(axis=0)
        unit = centred / np.where(scale > 0, scale, 1)
        factor = _correlation_factor(unit, timeline.times[block])
        white = linalg.solve_triangular(factor, unit.ravel(), lower=True, check_finite=False)
        white = ((white - white.mean()) / (white.std() or 1)).astype(np.float32)
        drawn = white.take(rng.integers(len(white), size=(len(white), n_boot), dtype=np.uint16))
        colour = factor * np.tile(scale, len(unit))[:, None]
        for side in range(2):
            replicates[side, block] = colour[side::2].astype(np.float32) @ drawn + np.float32(mean[side])
    return replicates


def quantile_band(replicates: Floats, curves: Curves, confidence_level: float) -> Floats:
    """The lower quantile, median and upper quantile of the replicates' curves, as 3 x windows."""
    r = curves.follow(*map(curves.moments, replicates))
    r.sort(axis=1)  # several times faster than np.quantile's partitioning
    position = np.array([1 - confidence_level, 1, 1 + confidence_level]) / 2 * (r.shape[1] - 1)
    below, above = r[:, np.floor(position).astype(int)], r[:, np.ceil(position).astype(int)]
    return np.clip(below + (above - below) * (position % 1), -1, 1).T


def _blocks(timeline: Timeline) -> list[slice]:
    """Each run's kept frames in thirties; a short remainder joins the last block."""
    starts = [
        start
        for run in timeline.kept_runs
        for start in range(run.start, max(run.stop - BLOCK, run.start) + 1, BLOCK)
    ]
    return [slice(*block) for block in pairwise([*starts, timeline.n_kept])]


def _correlation_factor(unit: Floats, times: Ints) -> Floats:
    """The Cholesky factor of a block's tapered correlation matrix, with eigenvalues raised to 1/n.

    The paper's trapezoid with l = 1 keeps lags 0 and 1 whole, and no others.
    """
    n = len(unit)
    earlier = np.flatnonzero(np.diff(times) == 1)
    lagged = unit[earlier + 1].T @ unit[earlier] / n
    blocks = np.zeros((n, 2, n, 2))
    blocks[np.arange(n), :, np.arange(n)] = unit.T @ unit / n
    blocks[earlier + 1, :, earlier] = lagged
    blocks[earlier, :, earlier + 1] = lagged.T
    correlation = blocks.reshape(2 * n, 2 * n)
    try:
        np.linalg.cholesky(correlation - np.eye(2 * n) / n)
    except np.linalg.LinAlgError:
        sizes, vectors = np.linalg.eigh(correlation)
        correlation = (vectors * np.maximum(sizes, 1 / n)) @ vectors.T
    return np.linalg.cholesky(correlation)
