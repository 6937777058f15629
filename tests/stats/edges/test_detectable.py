import numpy as np
import pytest
from scipy import stats

from edgewise.stats.edges.detectable import detectable_r
from edgewise.stats.multiplicity.adjust import adjust_p


@pytest.mark.parametrize(("n", "r"), [(783, 0.1), (85, 0.3), (28, 0.5)])
def test_cohens_sample_sizes(n, r):
    # Cohen (1992), A power primer, Table 2: power 0.8 at a two-sided 0.05.
    assert detectable_r(n) == pytest.approx(r, abs=0.006)


@pytest.mark.parametrize(("n", "n_tests", "correction"), [(20, 28, "holm"), (90, 19_900, "fdrby")])
def test_a_lone_edge_of_that_size_survives_four_times_in_five(n, n_tests, correction):
    r = detectable_r(n, n_tests, correction)
    x, noise = np.random.default_rng(0).standard_normal((2, 4000, n))
    p = stats.pearsonr(x, r * x + np.sqrt(1 - r**2) * noise, axis=1).pvalue
    factor = adjust_p(np.r_[1e-12, np.ones(n_tests - 1)], correction)[0] / 1e-12
    assert np.mean(p * factor <= 0.05) == pytest.approx(0.8, abs=0.025)


def test_too_few_frames_have_none_and_bad_arguments_are_refused():
    assert np.isnan(detectable_r([3, np.nan])).all()
    for arguments in ({"correction": "fdr"}, {"power": 80}, {"n_tests": 0}):
        with pytest.raises(ValueError, match=r"Unknown|Expected"):
            detectable_r(50, **arguments)
