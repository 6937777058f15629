"""Adjust p-values for the number of tests."""

import numpy as np
from numpy.typing import ArrayLike

from edgewise.stats.arrays import Floats

CORRECTIONS = ("bonferroni", "holm", "fdrbh", "fdrby")


def adjust_p(p: ArrayLike, method: str = "fdrby") -> Floats:
    """Adjust p-values so that those at most α control an error rate at α.

    Parameters
    ----------
    p : array_like
        P-values of any shape. NaN is outside the family and stays NaN. A symmetric square matrix,
        larger than 1 x 1, is the family of its upper triangle: each edge counts once, and the diagonal
        comes back NaN. Flatten such a matrix to count every cell.
    method : {"fdrby", "fdrbh", "holm", "bonferroni"}
        "bonferroni" and "holm" control the family-wise error rate. "fdrby" controls the false
        discovery rate under any dependence, "fdrbh" under positive dependence.

    Returns
    -------
    ndarray
        Adjusted p-values, in the shape of `p`.

    Notes
    -----
    With p_1 <= ... <= p_m, and capped at 1::

        bonferroni   m p_i
        holm         max over j <= i of (m - j + 1) p_j
        fdrbh        min over j >= i of m p_j / j
        fdrby        fdrbh times (1 + 1/2 + ... + 1/m)

    References
    ----------
    Holm (1979), Scandinavian Journal of Statistics 6, 65-70.
    Benjamini and Hochberg (1995), Journal of the Royal Statistical Society B 57, 289-300.
    Benjamini and Yekutieli (2001), Annals of Statistics 29, 1165-1188.

    Examples
    --------
    >>> adjust_p([0.01, 0.04, 0.03], "holm")
    array([0.03, 0.06, 0.06])
    """
    if method not in CORRECTIONS:
        hint = " Max-T needs the series, not only their p-values." if method == "maxt" else ""
        raise ValueError(f"Unknown correction {method!r}. Choose from {', '.join(CORRECTIONS)}.{hint}")
    values = np.asarray(p, dtype=np.float64)
    outside = (values < 0) | (values > 1)
    if outside.any():
        raise ValueError(f"P-values lie between 0 and 1, but one is {values[outside][0]:g}.")
    family = ~np.isnan(values)
    symmetric = _is_symmetric(values)
    if symmetric:
        family = np.triu(family, 1)
    adjusted = np.full(values.shape, np.nan)
    adjusted[family] = np.minimum(_adjust(values[family], method), 1)
    return np.where(family, adjusted, adjusted.T) if symmetric else adjusted


def _is_symmetric(values: Floats) -> bool:
    square = values.ndim == 2 and values.shape[0] == values.shape[1] > 1
    return square and np.allclose(values, values.T, rtol=1e-6, atol=1e-300, equal_nan=True)


def _adjust(p: Floats, method: str) -> Floats:
    m = len(p)
    if method == "bonferroni":
        return m * p
    order = np.argsort(p)
    rank = np.arange(1, m + 1)
    adjusted = np.empty(m)
    if method == "holm":
        adjusted[order] = np.maximum.accumulate(p[order] * rank[::-1])
    else:
        dependence = np.sum(1 / rank) if method == "fdrby" else 1.0
        adjusted[order] = np.minimum.accumulate((p[order] * (m * dependence / rank))[::-1])[::-1]
    return adjusted
