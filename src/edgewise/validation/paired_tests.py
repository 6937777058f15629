"""Test many simulated pairs of series at once."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from edgewise.stats.arrays import Floats, standardise
from edgewise.stats.edges.estimator import Context
from edgewise.stats.estimators import estimator_class
from edgewise.stats.timeline import Timeline

PAIRS_AT_ONCE = 50


@dataclass(frozen=True, eq=False)
class PairedTests:
    """One value a pair, and `null_z` for the two ends of different pairs, which are independent."""

    r: Floats
    standard_error: Floats
    z: Floats
    null_z: Floats


def paired_tests(pairs: Floats, method: str) -> PairedTests:
    """Apply a method to draws x frames x 2. `standard_error` is that of r."""
    left, right = standardise(pairs[..., 0].T), standardise(pairs[..., 1].T)
    estimator = estimator_class(method)(Context(Timeline.complete(len(left)), np.hstack([left, right])))
    parts = []
    for start in range(0, len(pairs), PAIRS_AT_ONCE):
        a, b = left[:, start : start + PAIRS_AT_ONCE], right[:, start : start + PAIRS_AT_ONCE]
        r = a.T @ b
        tests = estimator.compare(r, estimator.describe(a), estimator.describe(b))
        own = np.eye(len(r), dtype=bool)
        parts.append((r[own], np.sqrt(tests.variance[own]) * (1 - r[own] ** 2), tests.z[own], tests.z[~own]))
    return PairedTests(*map(np.concatenate, zip(*parts, strict=True)))


def rejected(z: Floats, alpha: float = 0.05) -> float:
    """The percentage of two-sided tests that reject."""
    return 100 * float(np.mean(np.abs(z) > -special.ndtri(alpha / 2)))
