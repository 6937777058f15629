"""Test every correlation among a set of series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edgewise.stats.arrays import Floats, Seed, as_series, standardise, varies
from edgewise.stats.denoiser import Denoiser
from edgewise.stats.estimator import Context
from edgewise.stats.estimators import estimator_class
from edgewise.stats.timeline import Timeline

LARGEST_R = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class CorrelationTest:
    """Regions x regions matrices, NaN for a missing region and on the diagonal of all but `r`.

    Attributes
    ----------
    r : Pearson's correlation.
    fisher_z : atanh(r).
    variance : the variance of `fisher_z`.
    edf : the number of independent frames that would give the same test.
    z, p : the signed normal statistic and its two-sided p-value.
    """

    r: Floats
    fisher_z: Floats
    variance: Floats
    edf: Floats
    z: Floats
    p: Floats


def kept_frames(x: ArrayLike, denoiser: Denoiser | None) -> tuple[Floats, Timeline]:
    """The kept rows of `x`, and their place in time: the denoiser's, else that of the rows that are not all NaN."""
    values = as_series(x)
    timeline = denoiser.timeline if denoiser else Timeline(~np.isnan(values).all(axis=1))
    if len(values) == timeline.n_frames:
        return values[timeline.times], timeline
    if len(values) == timeline.n_kept:
        return values, timeline
    raise ValueError(
        f"The series have {len(values)} frames, but the denoiser keeps {timeline.n_kept} of {timeline.n_frames}."
    )


def correlation_test(
    x: ArrayLike,
    method: str = "calibrated",
    *,
    denoiser: Denoiser | None = None,
    df: ArrayLike | None = None,
    rng: Seed = 0,
    **options: Any,
) -> CorrelationTest:
    """Test the Pearson correlation of every pair of columns of `x`."""
    values, timeline = kept_frames(x, denoiser)
    usable = varies(values)
    series = standardise(values[:, usable])
    estimator = estimator_class(method)(Context(timeline, series, denoiser, rng), **options)
    features = estimator.describe(series, None if df is None else np.asarray(df, dtype=float)[usable])
    r = np.clip(series.T @ series, -LARGEST_R, LARGEST_R)
    edges = estimator.compare(r, features, features)

    def square(matrix: Floats, diagonal: float = np.nan) -> Floats:
        upper = np.triu(matrix, 1)
        upper += upper.T
        np.fill_diagonal(upper, diagonal)
        full = np.full((len(usable), len(usable)), np.nan)
        full[np.ix_(usable, usable)] = upper
        return full

    return CorrelationTest(
        square(r, 1.0), *map(square, (np.arctanh(r), edges.variance, edges.edf, edges.z, edges.p))
    )
