"""Confidence intervals of results."""

from typing import NamedTuple

import numpy as np
from scipy import special

from edgewise.stats.arrays import Floats


class ConfidenceInterval(NamedTuple):
    """The two ends of each estimate's interval, in the shape of the estimates."""

    low: Floats
    high: Floats


def t_interval(
    estimate: Floats, variance: Floats, confidence_level: float, df: Floats | float = np.inf
) -> ConfidenceInterval:
    """`estimate` ± t sqrt(`variance`), with Student's quantile on `df`: the normal one by default."""
    if not 0 < confidence_level < 1:
        raise ValueError(f"`confidence_level` must lie between 0 and 1, not {confidence_level!r}.")
    half_width = special.stdtrit(df, (1 + confidence_level) / 2) * np.sqrt(variance)
    return ConfidenceInterval(estimate - half_width, estimate + half_width)


def fisher_interval(fisher_z: Floats, variance: Floats, confidence_level: float) -> ConfidenceInterval:
    """The normal interval of Fisher's z, as correlations."""
    return ConfidenceInterval(*map(np.tanh, t_interval(fisher_z, variance, confidence_level)))
