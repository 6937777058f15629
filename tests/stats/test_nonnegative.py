import numpy as np
from scipy import optimize

from edgewise.stats.nonnegative import solve_nonnegative


def test_equals_scipy():
    rng = np.random.default_rng(0)
    design = (rng.standard_normal((30, 16)) + rng.standard_normal((30, 1))) * np.logspace(-3, 3, 16)
    observed = np.c_[rng.standard_normal((30, 200)), np.zeros(30)]
    expected = np.array([optimize.nnls(design, column)[0] for column in observed.T]).T
    found = solve_nonnegative(design.T @ design, design.T @ observed)
    assert found.min() == 0
    np.testing.assert_allclose(design @ found, design @ expected, atol=1e-6)
