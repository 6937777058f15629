"""The harness must be able to show a failure: its studies are null, and strained as they say."""

import numpy as np
import pytest
from scipy import stats

from edgewise.validation.group import rates, studies


@pytest.fixture(scope="module")
def designs():
    return dict(studies.simulated_designs(np.random.default_rng(0)))


@pytest.mark.parametrize(
    "design", ["10 v 40, variance x 3", "30 v 120, variance x 1.5", "three sites", "20 pairs of siblings"]
)
def test_strained_designs_fail_the_t_test_and_not_the_robust_one(designs, design):
    rng = np.random.default_rng(0)
    drawn = [designs[design](rng) for _ in range(20)]
    robust, ordinary = (
        np.mean([rates.MODELS[name].p(study) < 0.05 for study in drawn]) for name in ("robust", "t test")
    )
    assert 0.04 < robust < 0.06 < ordinary


def test_the_ordinary_test_is_scipys(designs):
    study = designs["three groups, omnibus"](np.random.default_rng(0))
    expected = stats.f_oneway(*np.split(study.effects, [10, 25])).pvalue
    np.testing.assert_allclose(rates.MODELS["t test"].p(study), expected)


def test_the_planted_effect_has_the_power_of_its_standard_errors(designs):
    rng = np.random.default_rng(0)
    found = [rates.power(rates.MODELS["t test"], designs["20 v 20"](rng), 0)["edges"] for _ in range(10)]
    assert np.mean(found) == pytest.approx(stats.nct.sf(stats.t.isf(0.025, 38), 38, rates.WEAK), abs=0.03)
