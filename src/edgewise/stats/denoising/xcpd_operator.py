"""The operator that XCP-D applied, which is not quite the one that edgewise would build from its design."""

import numpy as np

from edgewise.stats.arrays import Bools, Floats
from edgewise.stats.denoising.denoiser import MIN_DOF, Denoiser, count_budget, filtering, require_dof
from edgewise.stats.denoising.filters import Filter


def xcpd_denoiser(
    design: Floats | None, censored: Bools, band: Filter | None, min_dof: float = MIN_DOF
) -> tuple[Denoiser, Floats]:
    """The operator, and an orthonormal basis of the centred directions that it leaves empty.

    XCP-D fits the filtered design as it is, without scaling or an intercept, by `numpy.linalg.lstsq`. That
    drops directions below eps x rows of the largest, and beside a squared tissue signal of 1e8 the squared
    steps of a rotation are among them. Without a design it does not detrend either.
    """
    timeline, matrix = filtering(len(censored), censored, 0, band, design is not None, "cubic", True)
    fitted: Floats = np.empty((timeline.n_kept, 0))
    if design is not None and design.size:
        kept = design[timeline.times]
        vectors, sizes, _ = np.linalg.svd(matrix @ (kept - kept.mean(axis=0)), full_matrices=False)
        fitted = vectors[:, sizes > np.finfo(float).eps * max(kept.shape) * sizes[0]]
    matrix -= fitted @ (fitted.T @ matrix)
    matrix -= matrix.mean(axis=0)
    budget = count_budget(timeline, 0, band, fitted.shape[1], 1 + (design is not None))
    # Centring puts back a little of the one fitted direction that has a mean.
    without_mean = np.linalg.svd(fitted.sum(axis=0, keepdims=True))[2][1:].T
    return Denoiser(matrix, timeline, require_dof(budget, min_dof)), fitted @ without_mean
