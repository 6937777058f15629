import numpy as np
import pytest
from scipy.special import ndtr

from edgewise.stats.multiplicity.adjust import CORRECTIONS, adjust_p, smallest_surviving_z


@pytest.mark.parametrize("method", CORRECTIONS)
def test_it_keeps_what_adjusted_p_values_keep(method):
    rng = np.random.default_rng(0)
    for spread in np.linspace(0.5, 4, 100):
        z = np.append(rng.normal(0, spread, 20).round(1), np.nan)
        expected = adjust_p(2 * ndtr(-abs(z)), method) <= 0.05
        np.testing.assert_array_equal(abs(z) >= smallest_surviving_z(z, method, 0.05), expected)
    assert smallest_surviving_z(np.array([np.nan]), method, 0.05) == np.inf
