import numpy as np
import pytest
import statsmodels.api as sm

from edgewise.stats.glm.regression import regression_test
from edgewise.stats.group.combine_runs import combine_runs


def test_a_regressions_interval_is_the_usual_one_for_white_noise():
    rng = np.random.default_rng(0)
    design, y = np.c_[rng.standard_normal(400), np.ones(400)], rng.standard_normal((400, 1))
    found = regression_test(y, design, {"slope": [1, 0], "both": np.eye(2)}).contrasts
    expected = sm.OLS(y, design).fit().conf_int(0.1)[0]
    np.testing.assert_allclose(np.ravel(found["slope"].confidence_interval(0.9)), expected, atol=0.004)
    with pytest.raises(ValueError, match="several rows"):
        found["both"].confidence_interval()


def test_two_runs_narrow_the_interval():
    low, high = combine_runs([[0.2], [0.4]], [[0.02], [0.02]]).confidence_interval()
    assert (low.item(), high.item()) == pytest.approx((0.3 - 0.196, 0.3 + 0.196), abs=1e-4)
