import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats

from edgewise.errors import TooLittleDataError
from edgewise.stats.glm.oscillators import closed_form_df
from edgewise.stats.glm.regression import regression_test
from edgewise.stats.glm.traces import RegressionTraces


def oscillator(n, a0, decay, a2):
    lags = np.arange(n)
    return np.where(lags, a0 * decay**lags * np.cos(a2 * lags), 1)


def noise(rho, n_series, seed=0):
    white = np.random.default_rng(seed).normal(size=(len(rho), n_series))
    return np.linalg.cholesky(linalg.toeplitz(rho)) @ white


def design(n, n_confounds=3):
    """Blocks, events, slow confounds and a constant."""
    rng = np.random.default_rng(1)
    events = np.convolve(rng.random(n) < 0.2, [0.3, 1, 1, 0.3])[:n]
    walks = signal.lfilter([1], [1, -0.9], rng.normal(size=(n, n_confounds)), axis=0)
    return np.column_stack([np.arange(n) // 10 % 2, events, walks, np.ones(n)])


def first(x, rows=1):
    return {"c": np.eye(x.shape[1])[:rows]}


def test_white_noise_gives_the_classical_tests():
    x, y = design(60), noise(np.eye(60)[0], 1) + 1000
    rows = np.array([[1, -1, 0, 0, 0, 0], [0, 1, 2, 0, 0, 0]])
    found = regression_test(y, x, {"t": rows[0], "F": rows}, noise=[1]).contrasts
    fit = sm.OLS(y, x).fit()
    t, f = fit.t_test(rows[0]), fit.f_test(rows)
    assert_allclose([found["t"].effect[0], found["t"].variance ** 0.5], [t.effect, t.sd[0]])
    assert_allclose(found["t"].p, t.pvalue)
    assert_allclose(found["t"].z, np.sign(t.effect) * stats.norm.isf(t.pvalue / 2))
    assert_allclose(np.ravel([found["F"].f, found["F"].p]), [f.fvalue, f.pvalue])
    assert_allclose(np.ravel([found["F"].df_effect, found["F"].df_error]), [2, 54])


def test_known_noise_equals_the_matrix_formulas_across_gaps():
    rho, x = oscillator(300, 0.8, 0.85, 0.4), design(300)
    censored = np.isin(np.arange(300), [0, 1, 17, 40, 41, 42, 150, 299])
    y = noise(rho, 3)
    v, kept_x, kept_y = linalg.toeplitz(rho)[~censored][:, ~censored], x[~censored], y[~censored]
    r, reduced = (np.eye(292) - m @ np.linalg.pinv(m) for m in (kept_x, kept_x[:, 2:]))
    rv, sv = r @ v, (reduced - r) @ v
    df_r, df_h = (np.trace(m) ** 2 / np.trace(m @ m) for m in (rv, sv))
    ratio = (((reduced - r) @ kept_y) ** 2).sum(axis=0) / ((r @ kept_y) ** 2).sum(axis=0)

    y[censored] = 1e9
    test, eq4 = (
        regression_test(y, x, first(x, 2), noise=rho, censored=censored, inference=name).contrasts["c"]
        for name in (None, "eq4")
    )
    assert_allclose(test.f, ratio * np.trace(rv) / np.trace(sv))
    assert_allclose(test.df_error, df_r)
    assert_allclose(test.df_effect, df_h)
    assert_allclose(test.p, stats.f.sf(test.f, df_h, df_r))
    assert_allclose(eq4.f, ratio * df_r**2 * np.trace(sv) / (df_h**2 * np.trace(rv)))


@pytest.mark.parametrize("parameters", [(1, 0.6, 0), (1, 0.8, 0.5), (0.5, 0.8, 2)])
def test_closed_form_matches_the_traces(parameters):
    a0, decay, a2 = parameters
    traces = RegressionTraces(linalg.orth(design(600, 0)), np.arange(600), oscillator(600, *parameters)[None])
    assert closed_form_df(597, a0, np.log(decay), a2) == pytest.approx(traces.df[0], rel=0.02)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [("oscillator", (1, 0.6, 0)), ("oscillator", (1, 0.8, 0.5)), ("ar1", (0.6, 0.8, 0))],
)
def test_level_and_power_with_estimated_noise(model, parameters):
    rho, x = oscillator(300, *parameters), design(300, 24)
    censored = np.random.default_rng(2).random(300) < 0.1
    y = noise(rho, 7000)
    y[:, 6000:] += 0.8 * x[:, :1]
    fitted, known, plain = (
        regression_test(y, x, first(x), noise=given, censored=censored).contrasts["c"].p
        for given in (model, rho, [1])
    )
    assert 0.04 < np.mean(fitted[:6000] < 0.05) < 0.065 < 0.15 < np.mean(plain[:6000] < 0.05)
    assert np.mean(fitted[:6000] < 0.001) < 0.003
    assert np.mean(fitted[6000:] < 0.05) > np.mean(known[6000:] < 0.05) - 0.06 > 0.5


@pytest.mark.parametrize("inference", ["averaged", "exact", "closed-form"])
def test_parameters_are_recovered_despite_many_regressors(inference):
    x = design(300, 60)
    found = regression_test(noise(oscillator(300, 1, 0.8, 0.6), 300), x, first(x), inference=inference)
    assert np.median(np.exp(found.a1)) == pytest.approx(0.8, abs=0.06)  # one step of the grid
    assert np.median(found.a2) == pytest.approx(0.6, abs=0.07)
    assert np.median(found.a0) > 0.9
    if inference == "closed-form":
        assert_allclose(found.edf, closed_form_df(237, found.a0, found.a1, found.a2))


@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_units_and_redundant_columns_change_nothing(scale, offset, seed):
    x, y = design(50), noise(oscillator(50, 1, 0.5, 0), 4, seed)
    wider = np.column_stack([x * [1, 1, scale, 1, 1, 1], x[:, 3], np.zeros(50)])
    plain = regression_test(y, x, first(x), noise="ar1").contrasts["c"]
    moved = regression_test(scale * (offset - y), wider, first(wider), noise="ar1").contrasts["c"]
    assert_allclose(moved.z, -plain.z, atol=1e-3)


def test_unusable_series_are_nan_and_threads_change_nothing():
    x, y = design(80), noise(oscillator(80, 1, 0.5, 0), 400).astype(np.float32)
    y[:, 128:256], y[5, 1], y[20] = 7, np.inf, np.nan
    one, two = (regression_test(y, x, first(x), n_threads=n).contrasts["c"] for n in (1, 2))
    assert np.flatnonzero(np.isnan(one.p)).tolist() == [1, *range(128, 256)]
    assert_array_equal(one.z, two.z)
    assert np.isnan(regression_test(x[:, :1], x, first(x)).edf).all()


def test_low_passed_series_get_a_warning():
    x = design(200)
    y = signal.filtfilt(*signal.butter(2, 0.4), noise(np.eye(200)[0], 20), axis=0)
    with pytest.warns(UserWarning, match="low-pass"):
        assert regression_test(y, x, first(x)).inference == "exact"
    assert regression_test(noise(oscillator(200, 1, 0.98, 0), 20), x, first(x)).inference == "averaged"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.ones((39, 2))}, "40 frames"),
        ({"contrasts": [1, 0, 0, 0, 0, 0]}, "by name"),
        ({"contrasts": {"c": [1, 0]}}, "6 regressors"),
        ({"contrasts": {"c": np.zeros(6)}}, "not all zero"),
        ({"design": design(40)[:, [0, 0, 1, 2, 3, 5]]}, "cannot be estimated"),
        ({"design": design(40) * np.nan}, "not finite"),
        ({"noise": "ar2"}, "Unknown noise"),
        ({"noise": [0.5, 0.25]}, "starting with 1"),
        ({"noise": [1, 0.9]}, "negative"),
        ({"noise": [1], "inference": "averaged"}, "fitted noise"),
        ({"inference": "best"}, "Unknown inference"),
        ({"censored": [True]}, "each of 40"),
        ({"censored": np.r_[0.2, 0.7, np.zeros(38)]}, "True or False"),
        ({"y": np.eye(40) * 1j}, "complex"),
    ],
)
def test_refusals(changes, message):
    arguments = {"y": noise(np.eye(40)[0], 2), "design": design(40), "contrasts": first(design(40))}
    with pytest.raises(ValueError, match=message):
        regression_test(**arguments | changes)


@pytest.mark.parametrize("n_kept", [0, 15])
def test_too_few_frames(n_kept):
    with pytest.raises(TooLittleDataError, match=f"{n_kept} kept frames"):
        regression_test(np.eye(40), design(40), first(design(40)), censored=np.arange(40) >= n_kept)


@pytest.mark.parametrize("inference", ["averaged", "exact", "closed-form"])
def test_a_fitted_model_approaches_the_known_one(inference):
    rho, x = oscillator(400, 1, 0.7, 0), design(400)
    x[:, 1] = np.arange(400) // 2 % 2  # a fast effect beside a slow one, so that ν_H is well below 2
    y = noise(rho, 3000)
    fitted = regression_test(y, x, first(x, 2), inference=inference).contrasts["c"]
    known = regression_test(y, x, first(x, 2), noise=rho).contrasts["c"]
    assert np.median(fitted.f / known.f) == pytest.approx(1, abs=0.07)
    assert np.median(fitted.df_effect) == pytest.approx(known.df_effect[0], abs=0.05)
    assert 1.1 < known.df_effect[0] < 1.5
    assert 0.035 < np.mean(fitted.p < 0.05) < 0.07


def test_masked_frames_are_left_out():
    x, y, censored = design(60), noise(np.eye(60)[0], 3), np.arange(60) == 7
    y[censored] = 1e6
    masked, flagged = (
        regression_test(values, x, first(x), noise=[1], censored=flags).contrasts["c"].z
        for values, flags in ((np.ma.masked_greater(y, 100), None), (y, censored))
    )
    assert_allclose(masked, flagged)


def test_a_design_without_a_constant_gets_a_warning(recwarn):
    x, y = design(60)[:, :-1], 100 + noise(np.eye(60)[0], 3)
    implied = np.c_[x, 1 - x[:, 0]]
    regression_test(y, implied, first(implied), noise=[1])
    assert not recwarn
    with pytest.warns(UserWarning, match="no constant"):
        regression_test(y, x, first(x), noise=[1])
