"""Finish only those of the bootstrap's t statistics that can count.

A draw's variance is |s∘r - F'β|², so its root is at least |r| - √(β'Kβ). That bound needs only the draw's
coefficients β, which are half of the work, and it rules out nearly all draws.
"""

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.kernels import kernel

# Of a sandwich scaled to 1 before refitting; float32 can tell no less from zero.
SMALLEST_VARIANCE = np.float32(1e-6)
_ROUNDING = np.float32(1e-3)


@kernel
def screened_wald(
    beta: Floats, refit: Floats, signs: Floats, k: Floats, squares: Floats, limit: Floats, record: Floats
) -> Floats:
    """Columns x draws t², or 0 where it is surely below both its column's `limit` and its draw's largest yet.

    `beta` is coefficients x columns x draws, and `refit` coefficients x columns x clusters. `k` and `squares`
    are each column's K and |r|². `record` holds each draw's largest t², and is kept up.
    """
    p, n_columns, n_draws = beta.shape
    wald = np.zeros((n_columns, n_draws), np.float32)
    margin = np.empty(n_draws, np.float32)
    for column in range(n_columns):
        margin[:] = 0
        for a in range(p):
            for b in range(a + 1):
                first, second = beta[a, column], beta[b, column]
                weight = k[column, a, b] * np.float32(1 if a == b else 2)
                for draw in range(n_draws):
                    margin[draw] += weight * first[draw] * second[draw]
        tested, root, most = beta[p - 1, column], np.sqrt(squares[column]) - _ROUNDING, limit[column]
        for draw in range(n_draws):
            least = max(root - np.sqrt(abs(margin[draw])), np.float32(0))
            margin[draw] = tested[draw] * tested[draw] - min(most, record[draw]) * least * least
        for draw in range(n_draws):
            if margin[draw] >= 0:
                variance = squares[column]
                for a in range(p):
                    variance -= beta[a, column, draw] * np.dot(refit[a, column], signs[draw])
                wald[column, draw] = tested[draw] * tested[draw] / max(variance, SMALLEST_VARIANCE)
                record[draw] = max(record[draw], wald[column, draw])
    return wald
