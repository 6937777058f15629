"""Weighted least-squares statistics of many edges under many rearrangements of the subjects."""

from collections.abc import Iterator

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.reml import WeightedFit

_ROWS_AT_ONCE = 2048
_SMALLEST_PIVOT = 1e-4


class Rearrangements:
    """Random permutations or sign flips of the design's rows, after the identity.

    Moving the design's rows against the null model's residuals and weights is the same as moving those against
    the design. Each entry of X'WX and X'We is then one float32 matrix product over rearrangements and edges.

    Attributes
    ----------
    flips : signs are flipped, because the nuisance columns hold no constant and so the contrast tests a mean.
    """

    def __init__(self, basis: Floats, n_perm: int, rng: np.random.Generator) -> None:
        n, n_columns = basis.shape
        nuisance = basis[:, :-1]
        self.flips = bool(np.sum(nuisance.sum(axis=0) ** 2) < n * (1 - 1e-9))
        self._x = (basis.T * np.sqrt(n)).astype(np.float32)
        if self.flips:
            self._draws = rng.choice(np.array([-1, 1], np.int8), (n_perm + 1, n))
            self._draws[0] = 1
        else:
            self._draws = np.tile(np.arange(n, dtype=np.int32), (n_perm + 1, 1))
            rng.permuted(self._draws[1:], axis=1, out=self._draws[1:])
        rows, columns = np.triu_indices(n_columns)
        # Products of indicator columns repeat each other, so far fewer than all of them span the rest.
        self._products = _Sums(n * basis[:, rows] * basis[:, columns])
        self._columns = _Sums(np.sqrt(n) * basis)

    def correlations(self, null: WeightedFit) -> Iterator[tuple[int, Floats]]:
        """Yield the first rearrangement's number, and rearrangements x edges partial correlations."""
        mean_weight = null.weights.mean(axis=0)
        weights = (null.weights / mean_weight).astype(np.float32)
        scores = (null.weights * null.residuals / np.sqrt(null.sum_of_squares * mean_weight)).astype(
            np.float32
        )
        n = len(weights)
        at_once = max(_ROWS_AT_ONCE // max(len(self._x), 0 if self.flips else self._products.rank), 16)
        at_once = min(at_once, 256)
        unflipped = self._products.permuted(np.arange(n)[None], weights)
        for start in range(0, len(self._draws), at_once):
            draws = self._draws[start : start + at_once]
            if self.flips:
                gram = unflipped.copy()
                cross = ((self._x[:, None, :] * draws).reshape(-1, n) @ scores).reshape(
                    len(self._x), len(draws), -1
                )
            else:
                gram, cross = self._products.permuted(draws, weights), self._columns.permuted(draws, scores)
            yield start, _last_partial_correlation(gram, cross, n)


class _Sums:
    """Σ_i f(permuted i) values_i for several functions f of the subjects, through a basis of their span."""

    def __init__(self, functions: Floats) -> None:
        means = functions.mean(axis=0)
        left, sizes, right = np.linalg.svd(functions - means, full_matrices=False)
        kept = sizes > 1e-7 * np.sqrt(len(functions))
        self.rank = int(kept.sum())
        self._basis = np.ascontiguousarray(left[:, kept].T, dtype=np.float32)
        self._loadings = np.column_stack([right[kept].T * sizes[kept], means]).astype(np.float32)

    def permuted(self, orders: np.ndarray, values: Floats) -> Floats:
        """Functions x orders x edges."""
        sums = np.empty((self.rank + 1, len(orders), values.shape[1]), np.float32)
        moved = self._basis.take(orders, axis=1).reshape(-1, len(values))
        np.matmul(moved, values, out=sums[:-1].reshape(-1, values.shape[1]))
        sums[-1] = values.sum(axis=0)
        return (self._loadings @ sums.reshape(self.rank + 1, -1)).reshape(-1, *sums.shape[1:])


def _last_partial_correlation(gram: Floats, cross: Floats, n: int) -> Floats:
    """Eliminate the nuisance columns in place. `gram` is X'WX's upper triangle by rows; e'We is 1."""
    rows = np.split(gram, np.cumsum(np.arange(len(cross), 1, -1)))
    left = np.ones_like(cross[0])
    for j, row in enumerate(rows[:-1]):
        inverse = _inverse(row[0], n)
        left -= cross[j] ** 2 * inverse
        for k in range(1, len(row)):
            factor = row[k] * inverse
            rows[j + k] -= factor * row[k:]
            cross[j + k] -= factor * cross[j]
    return cross[-1] * np.sqrt(_inverse(rows[-1][0], n) / np.maximum(left, np.float32(1e-6), out=left))


def _inverse(pivot: Floats, n: int) -> Floats:
    """Zero for a column that the subjects who have the edge cannot tell from earlier columns."""
    smallest = np.float32(_SMALLEST_PIVOT * n)
    return (pivot > smallest) / np.maximum(pivot, smallest)
