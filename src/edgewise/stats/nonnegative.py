"""Many small non-negative least-squares problems that share one Gram matrix."""

import numpy as np

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.kernels import kernel

_RIDGE = 1e-8


def solve_nonnegative(gram: Floats, targets: Floats) -> Floats:
    """For each column q of `targets`, the w >= 0 that minimises w'Gw - 2 w'q."""
    scale = 1 / np.sqrt(np.diag(gram))
    unit = gram * np.outer(scale, scale) + _RIDGE * np.eye(len(gram))
    return (_pivot(unit, np.ascontiguousarray(targets.T * scale, dtype=np.float64)) * scale).T


@kernel
def _pivot(gram: Floats, targets: Floats) -> Floats:
    """Block principal pivoting (Júdice and Pires 1994), with Murty's single swaps where it stalls."""
    size = len(gram)
    solutions = np.zeros(targets.shape)
    factor, work = np.empty((size, size)), np.empty(size)
    free, wrong = np.empty(size, np.bool_), np.empty(size, np.int64)
    members = np.empty(size, np.int64)
    for row in range(len(targets)):
        q, w = targets[row], solutions[row]
        tolerance = 1e-11 * np.abs(q).max()
        free[:] = False
        fewest, patience = size + 1, 3
        for _ in range(200 * size):
            n_wrong = 0
            for i in range(size):
                slack = w[i]
                if not free[i]:
                    slack = -q[i]
                    for j in range(size):
                        slack += gram[i, j] * w[j]
                if slack < -tolerance:
                    wrong[n_wrong] = i
                    n_wrong += 1
            if n_wrong == 0:
                break
            patience = 3 if n_wrong < fewest else patience - 1
            fewest = min(fewest, n_wrong)
            for k in range(0 if patience >= 0 else n_wrong - 1, n_wrong):
                free[wrong[k]] = not free[wrong[k]]
            n_free = 0
            for i in range(size):
                if free[i]:
                    members[n_free] = i
                    n_free += 1
            _solve_subset(gram, q, members[:n_free], w, factor, work)
    return np.maximum(solutions, 0.0)


@kernel
def _solve_subset(gram: Floats, q: Floats, members: Ints, w: Floats, factor: Floats, work: Floats) -> None:
    """Solve Gw = q on `members` by Cholesky, with w zero elsewhere. The factor's diagonal is inverted."""
    n = len(members)
    for i in range(n):
        for j in range(i + 1):
            value = gram[members[i], members[j]]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = 1 / np.sqrt(value) if i == j else value * factor[j, j]
        value = q[members[i]]
        for k in range(i):
            value -= factor[i, k] * work[k]
        work[i] = value * factor[i, i]
    w[:] = 0.0
    for i in range(n - 1, -1, -1):
        value = work[i] * factor[i, i]
        w[members[i]] = value
        for k in range(i):
            work[k] -= factor[i, k] * value
