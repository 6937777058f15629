"""Weighted least-squares statistics of many edges under many rearrangements of the subjects."""

from collections.abc import Iterator

import numpy as np

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.group.reml import WeightedFit

# Matrix products want many rearrangements at once, and the elementwise steps few enough to stay in the cache.
_PRODUCT_DRAWS = 128
_CACHED_VALUES = 2**14
_SMALLEST_PIVOT = 1e-4


class Rearrangements:
    """Random permutations or sign flips of the design's rows, after the identity.

    Moving the design's rows against the null model's residuals and weights is the same as moving those
    against the design. Each entry of X'WX and X'We is then one float32 matrix product over rearrangements
    and edges.

    Attributes
    ----------
    flips : signs are flipped, because the nuisance columns hold no constant and so the contrast tests a mean.
    """

    def __init__(self, basis: Floats, n_perm: int, rng: np.random.Generator) -> None:
        n, n_columns = basis.shape
        self.flips = bool(np.sum(basis[:, :-1].sum(axis=0) ** 2) < n * (1 - 1e-9))
        if self.flips:
            self._draws = rng.choice(np.array([-1, 1], np.int32), (n_perm + 1, n))
            self._draws[0] = 1
        else:
            self._draws = np.tile(np.arange(n, dtype=np.int32), (n_perm + 1, 1))
            rng.permuted(self._draws[1:], axis=1, out=self._draws[1:])
        x = np.sqrt(n) * basis
        rows, columns = np.triu_indices(n_columns)
        self._x = np.ascontiguousarray(x.T, np.float32)
        self._columns, self._products = _Span(x), _Span(x[:, rows] * x[:, columns])

    def correlations(self, null: WeightedFit) -> Iterator[tuple[int, Floats]]:
        """Yield the first rearrangement's number, and rearrangements x edges partial correlations."""
        mean_weight = null.weights.mean(axis=0)
        weights = np.ascontiguousarray(null.weights / mean_weight, np.float32)
        scale = np.sqrt(null.sum_of_squares * mean_weight)
        scores = np.ascontiguousarray(null.weights * null.residuals / scale, np.float32)
        n, n_edges = weights.shape
        unmoved = self._products.expand(self._products.sums(np.arange(n)[None], weights))
        step = max(_CACHED_VALUES // n_edges, 1)
        for start in range(0, len(self._draws), _PRODUCT_DRAWS):
            draws = self._draws[start : start + _PRODUCT_DRAWS]
            parts = [slice(at, at + step) for at in range(0, len(draws), step)]
            if self.flips:
                signed = (self._x[:, None, :] * draws.astype(np.float32)).reshape(-1, n)
                cross = (signed @ scores).reshape(-1, len(draws), n_edges)
                moments = ((unmoved.copy(), cross[:, part]) for part in parts)
            else:
                gram, cross = self._products.sums(draws, weights), self._columns.sums(draws, scores)
                moments = (
                    (self._products.expand(gram[:, part]), self._columns.expand(cross[:, part]))
                    for part in parts
                )
            yield start, np.concatenate([_last_partial_correlation(*pair, n) for pair in moments])


class _Span:
    """Functions of the subjects, as loadings on a constant and a basis of their span.

    Products of indicator columns repeat each other, so the basis is far smaller than their number.
    """

    def __init__(self, functions: Floats) -> None:
        means = functions.mean(axis=0)
        left, sizes, right = np.linalg.svd(functions - means, full_matrices=False)
        kept = sizes > 1e-7 * np.sqrt(len(functions))
        self._basis = np.ascontiguousarray(left[:, kept].T, np.float32)
        self._loadings = np.column_stack([right[kept].T * sizes[kept], means]).astype(np.float32)

    def sums(self, orders: Ints, values: Floats) -> Floats:
        """Σ_i f(order_i) values_i for each f of the basis, and the constant: those x orders x edges."""
        sums = np.empty((len(self._basis) + 1, len(orders), values.shape[1]), np.float32)
        moved = self._basis.take(orders, axis=1).reshape(-1, len(values))
        np.matmul(moved, values, out=sums[:-1].reshape(-1, values.shape[1]))
        sums[-1] = np.ones(len(values), np.float32) @ values
        return sums

    def expand(self, sums: Floats) -> Floats:
        """The same sums for the functions themselves."""
        return (self._loadings @ sums.reshape(len(sums), -1)).reshape(-1, *sums.shape[1:])


def _last_partial_correlation(gram: Floats, cross: Floats, n: int) -> Floats:
    """Eliminate the nuisance columns in place. `gram` is X'WX's upper triangle by rows; e'We is 1."""
    starts = [j * len(cross) - j * (j - 1) // 2 for j in range(len(cross))]
    rows = [gram[start : start + len(cross) - j] for j, start in enumerate(starts)]
    left = np.ones_like(cross[0])
    for j, row in enumerate(rows[:-1]):
        inverse = _inverse(row[0], n)
        solved = cross[j] * inverse
        left -= solved * cross[j]
        for k in range(1, len(row)):
            rows[j + k] -= row[k] * inverse * row[k:]
            cross[j + k] -= row[k] * solved
    return cross[-1] * np.sqrt(_inverse(rows[-1][0], n) / _at_least(left, 1e-6))


def _inverse(pivot: Floats, n: int) -> Floats:
    """Zero for a column that the subjects who have the edge cannot tell from earlier columns."""
    smallest = _SMALLEST_PIVOT * n
    return 1 / pivot if pivot.min() > smallest else (pivot > smallest) / _at_least(pivot, smallest)


def _at_least(values: Floats, floor: float) -> Floats:
    return values if values.min() >= floor else np.maximum(values, np.float32(floor))
