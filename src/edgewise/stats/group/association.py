"""Whether a contrast shows in what should not have it, such as head motion."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc

from edgewise.stats.arrays import Floats
from edgewise.stats.group.arrays import split_design
from edgewise.stats.group.robust.group_test import group_test


def association(
    values: Floats, design: Floats, contrast: Floats, cluster: Sequence[str]
) -> tuple[float, float]:
    """The size and p of the partial correlation of the column of `values` that follows the contrast most.

    It is the F test of least squares, with Bonferroni's correction over the columns. Unlike the test of edges
    it stands where the contrast explains a column whole. Where rows share a `cluster`, as a subject's
    sessions do, the robust test takes its place if it can be made. Rows with NaN are left out.
    """
    known = np.isfinite(values).all(axis=1)
    try:
        split = split_design(design[known], contrast, int(known.sum()), omnibus=True)
    except ValueError:
        return 0.0, 1.0
    y, q = values[known], split.n_tested
    nuisance, tested = split.basis[:, :-q], split.basis[:, -q:]
    total = ((y - nuisance @ (nuisance.T @ y)) ** 2).sum(axis=0)
    varies = total > 1e-12 * (y**2).sum(axis=0)
    if not varies.any():
        return 0.0, 1.0
    shares = np.minimum(((tested.T @ y) ** 2).sum(axis=0)[varies] / total[varies], 1)
    p = betainc((len(y) - design.shape[1]) / 2, q / 2, 1 - shares)
    units = np.array(cluster)[known]
    if 1 < len(set(units)) < len(units):
        robust = group_test(
            y[:, varies], None, design=design[known], contrast=contrast, cluster=units, n_perm=0
        )
        p = np.where(np.isnan(robust.p), p, robust.p)
    return float(shares[p.argmin()] ** 0.5), min(float(p.min() * len(p)), 1)
