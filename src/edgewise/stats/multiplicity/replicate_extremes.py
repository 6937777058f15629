"""Each replicate's extreme Z within nested families of tests, and the p-values that follow."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.edges.correlation import LARGEST_R
from edgewise.stats.edges.estimator import Estimator
from edgewise.stats.edges.sized_estimator import SizedEstimator

Pick: TypeAlias = Callable[[Floats], Floats]


def z_scores(estimator: Estimator[Any], r: Floats, a: Any, b: Any) -> Floats:
    """The Z of every pair, sparing the work that only the other statistics need."""
    r = np.clip(r, -LARGEST_R, LARGEST_R)
    if not isinstance(estimator, SizedEstimator):
        return estimator.compare(r, a, b).z
    n = np.broadcast_to(estimator.sample_size(a, b), r.shape)
    z = np.full(r.shape, np.nan)
    z[n > 0] = estimator.z_score(r[n > 0], n[n > 0])
    return z


def replicate_extremes(
    estimator: Estimator[Any], r: Floats, a: Any, b: Any, pick: Pick, sizes: Ints
) -> Floats:
    """The largest Z and the largest -Z, at least 0, as 2 x replicates x families.

    `pick` rearranges a matrix like `r` as replicates x tests. Each family adds `sizes[k]` tests to the last.
    """
    used = np.flatnonzero(sizes)
    if isinstance(estimator, SizedEstimator):
        n = pick(np.broadcast_to(estimator.sample_size(a, b), r.shape))
        found = _screened(estimator, np.clip(pick(r), -LARGEST_R, LARGEST_R), np.fmax(n, 0), sizes[used])
    else:
        z = pick(z_scores(estimator, r, a, b))
        found = np.stack([np.fmax.reduceat(tail, _starts(sizes[used]), axis=1) for tail in (z, -z)])
    extremes = np.zeros((*found.shape[:2], len(sizes)))
    extremes[..., used] = found
    return np.maximum.accumulate(np.fmax(extremes, 0), axis=-1)


def adjusted_p(z: Floats, extremes: Floats, steps: Floats) -> Floats:
    """Count each test's exceedances in its own tail, in the family of every |Z| up to its next step."""
    n_boot = extremes.shape[1]
    tested = np.flatnonzero(~np.isnan(z))
    tested = tested[np.argsort(-np.abs(z.flat[tested]), kind="stable")]
    size, tail = np.abs(z.flat[tested]), z.flat[tested] < 0
    step = np.searchsorted(steps, size)

    def count(families: Ints) -> Floats:
        counts = np.zeros(len(tested))
        for side, family in np.ndindex(2, len(steps) + 1):
            members = (tail == side) & (families == family)
            counts[members] = n_boot - np.searchsorted(np.sort(extremes[side, :, family]), size[members])
        return counts

    # The running maximum crosses tails, which alone could leave a test worse off than in a single step.
    exceeded = np.minimum(np.maximum.accumulate(count(step)), count(np.full_like(step, len(steps))))
    p = np.full(z.shape, np.nan)
    p.flat[tested] = np.minimum(1, 2 * (1 + exceeded) / (n_boot + 1))
    return p


def _starts(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes


def _screened(estimator: SizedEstimator[Any], r: Floats, n: Floats, sizes: Ints) -> Floats:
    """Find Z only where its bound, Z² <= n r²/(1 - r²), passes the best that the family is known to have."""
    bound = np.abs(r)
    bound *= r
    bound *= n / (1 - np.abs(bound))
    ends = np.cumsum(sizes)
    best = np.zeros((2, len(r), len(sizes)))

    def evaluate(chosen: np.ndarray) -> None:
        rows, columns = np.divmod(np.flatnonzero(chosen), r.shape[1])
        z = estimator.z_score(r[rows, columns], n[rows, columns])
        np.fmax.at(best, ((z < 0).astype(int), rows, np.searchsorted(ends, columns, side="right")), np.abs(z))

    def beyond(upper: Floats, lower: Floats) -> np.ndarray:
        tiny = np.finfo(float).tiny
        above = bound >= np.repeat(np.maximum(upper, tiny), sizes, axis=1)
        return above | (bound <= np.repeat(np.minimum(lower, -tiny), sizes, axis=1))

    starts = _starts(sizes)
    evaluate(beyond(np.maximum.reduceat(bound, starts, axis=1), np.minimum.reduceat(bound, starts, axis=1)))
    known = np.maximum.accumulate(best, axis=-1) ** 2
    evaluate(beyond(known[0], -known[1]))
    return best
