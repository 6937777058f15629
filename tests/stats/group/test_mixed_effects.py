import numpy as np
import pymare
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pymare.estimators import VarianceBasedLikelihoodEstimator
from scipy import optimize, stats

from edgewise.stats.group.combine_runs import combine_runs
from edgewise.stats.group.mixed_effects import mixed_effects


def simulate(n, n_edges, seed=0, tau=0.1):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), np.arange(n) % 2, rng.uniform(10, 60, n)])
    v = rng.choice([0.002, 0.01, 0.08], (n, 1)) * rng.uniform(0.7, 1.4, (n, n_edges))
    return design, rng.normal(0.3, np.sqrt(v + tau**2)), v


def restricted_deviance(tau2, x, y, v):
    w = 1 / (v + tau2)
    fit = sm.WLS(y, x, w).fit()
    return -np.log(w).sum() + np.linalg.slogdet(x.T * w @ x)[1] + fit.ssr


def test_agrees_with_pymare():
    x, y, v = simulate(15, 8)
    ours = mixed_effects(y, v, design=x, contrast=[0, 1, 0])
    for edge in range(8):
        dataset = pymare.Dataset(y[:, edge], v[:, edge], x, add_intercept=False)
        theirs = (
            VarianceBasedLikelihoodEstimator("REML", small_sample_correction="knapp-hartung")
            .fit_dataset(dataset)
            .summary()
        )
        assert ours.tau2[edge] == pytest.approx(np.ravel(theirs.tau2)[0], rel=1e-5, abs=1e-8)
        table = theirs.get_fe_stats()
        found = ours.effect[edge], ours.variance[edge] ** 0.5, ours.p[edge]
        np.testing.assert_allclose(found, [table[name][1, 0] for name in ("est", "se", "p")], rtol=1e-5)


@pytest.mark.parametrize("tau", [0, 0.1, 3])
def test_maximises_the_restricted_likelihood_and_tests_as_weighted_least_squares(tau):
    x, y, v = simulate(12, 6, tau=tau)
    contrast = [1, -2, 30]
    ours = mixed_effects(y, v, design=x, contrast=contrast)
    for edge in range(6):
        data = (x, y[:, edge], v[:, edge])
        best = optimize.minimize_scalar(
            restricted_deviance, bounds=(0, 100), args=data, options={"xatol": 1e-10}
        )
        assert restricted_deviance(ours.tau2[edge], *data) <= best.fun + 1e-9
        test = sm.WLS(y[:, edge], x, 1 / (v[:, edge] + ours.tau2[edge])).fit().t_test(contrast)
        found = ours.effect[edge], ours.variance[edge] ** 0.5, ours.p[edge]
        np.testing.assert_allclose(found, [test.effect[0], test.sd[0, 0], test.pvalue], rtol=1e-7)
        np.testing.assert_allclose(np.array(ours.interval(0.9))[:, edge], test.conf_int(0.1)[0], rtol=1e-7)


def test_a_subject_drops_out_of_the_edges_that_it_lacks_alone():
    x, y, v = simulate(14, 5)
    whole = mixed_effects(y, v, design=x, contrast=[0, 1, 0])
    without = mixed_effects(y[1:], v[1:], design=x[1:], contrast=[0, 1, 0])
    y[0, 0], v[0, 1], y[::2, 3], y[:, 4] = np.nan, 0, np.nan, np.nan
    found = mixed_effects(y, v, design=x, contrast=[0, 1, 0])
    np.testing.assert_allclose(found.p, [*without.p[:2], whole.p[2], np.nan, np.nan], rtol=1e-6)
    np.testing.assert_array_equal(found.n, [13, 13, 14, 7, 0])


def test_an_edge_that_a_whole_site_lacks_is_tested_without_that_column():
    x, y, v = simulate(14, 1)
    site = np.arange(14) < 4
    expected = mixed_effects(y[4:], v[4:], design=x[4:], contrast=[0, 1, 0])
    y[site] = np.nan
    found = mixed_effects(y, v, design=np.column_stack([x, site]), contrast=[0, 1, 0, 0])
    np.testing.assert_allclose([found.p, found.df], [expected.p, expected.df], rtol=1e-6)


def test_holds_its_level_and_beats_the_t_test_when_variances_differ():
    x, y, v = simulate(80, 6000, tau=0.07)
    model = {"design": x[:, :2], "contrast": [0, 1]}
    assert 0.04 < np.mean(mixed_effects(y, v, **model).p < 0.05) < 0.06
    y += 0.08 * x[:, 1:2]
    ordinary = stats.ttest_ind(y[1::2], y[::2]).pvalue
    np.testing.assert_allclose(mixed_effects(y, None, **model).p, ordinary, rtol=1e-7)
    assert np.mean(mixed_effects(y, v, **model).p < 0.05) > np.mean(ordinary < 0.05) + 0.2


@given(st.integers(0, 1000), st.floats(1e-3, 1e3))
def test_units_and_the_order_of_subjects_do_not_matter(seed, unit):
    x, y, v = simulate(10, 4, seed)
    base = mixed_effects(y, v, design=x, contrast=[0, 0, 1])
    moved = mixed_effects(
        unit * y[::-1], unit**2 * v[::-1], design=x[::-1] * [1, 1, unit], contrast=[0, 0, 1]
    )
    np.testing.assert_allclose([moved.z, moved.effect], [base.z, base.effect], rtol=1e-5, atol=1e-8)


def test_matrices_come_back_as_matrices_and_identical_subjects_give_no_test():
    y = np.random.default_rng(0).normal(size=(6, 3, 3))
    y[:, 0, 1] = 0.4
    found = mixed_effects(y, np.ones_like(y))
    assert np.isnan([found.p[0, 0], found.p[1, 0]]).all()
    assert found.effect[2, 1] == pytest.approx(y[:, 1, 2].mean())


@pytest.mark.parametrize(
    ("design", "contrast", "message"),
    [
        (np.ones((5, 2)), [0, 1], "rank-deficient"),
        (np.eye(5)[:, :2], None, "2 weights"),
        (np.eye(5), np.ones(5), "at least 6 subjects"),
        (np.ones((4, 1)), None, "5 subjects"),
    ],
)
def test_refuses_an_unusable_design(design, contrast, message):
    with pytest.raises(ValueError, match=message):
        mixed_effects(np.ones((5, 2)), np.ones((5, 2)), design=design, contrast=contrast)


def test_runs_combine_by_inverse_variance():
    effects = [[0.1, 0.2, np.nan], [0.4, np.nan, np.nan]]
    found = combine_runs(effects, [[0.01] * 3, [0.02] * 3], z=[[1, 1.9, np.nan], [2, np.nan, np.nan]])
    np.testing.assert_allclose(found.effect, [0.2, 0.2, np.nan])
    np.testing.assert_allclose(found.variance, [1 / 150, 0.01, np.nan])
    np.testing.assert_allclose(found.z, [(10 + 2 * 50**0.5) / 150**0.5, 1.9, np.nan])
