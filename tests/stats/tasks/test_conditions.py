"""`condition_test` against numpy, the textbook, dense traces and simulated truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgewise import Denoiser, condition_test, correlation_test, denoise, simulate_ar
from edgewise.errors import TooLittleDataError
from edgewise.stats.edges.spectrum_model import SpectrumModel
from edgewise.stats.tasks.conditions import TaskRun

ON = np.arange(240) // 15 % 2 == 0
RAMP = np.clip(np.sin(np.arange(240) / 5) + 0.5, 0, None)


def upper(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


def cleaned(x, seed=0):
    censored = np.random.default_rng(seed).random(len(x)) < 0.1
    return denoise(x, 2.0, confounds=simulate_ar(len(x), 0.8, 20, rng=seed + 100), censored=censored)


def test_connectomes_are_numpys_weighted_correlations():
    x = simulate_ar(240, 0.5, 4, rng=0)
    test = condition_test(x, RAMP, ON)
    covariance = np.cov(x.T, aweights=RAMP)
    r = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    np.testing.assert_allclose(test.a.r, r)
    np.testing.assert_allclose(test.b.r, np.corrcoef(x[ON].T))
    difference = np.arctanh(upper(r)) - np.arctanh(upper(test.b.r))
    np.testing.assert_allclose(upper(test.effect), difference, atol=1e-3)


def test_a_short_condition_does_not_seem_more_connected():
    rng, short = np.random.default_rng(0), np.arange(100) < 8
    effects = []
    for _ in range(60):
        x = rng.standard_normal((100, 160))
        test = condition_test(np.hstack([x[:, :80], 0.8 * x[:, :80] + 0.6 * x[:, 80:]]), short, ~short)
        effects.append([np.diagonal(m, 80) for m in (test.effect, test.a.fisher_z - test.b.fisher_z)])
    corrected, raw = np.mean(effects, axis=(0, 2))
    assert abs(corrected) < 0.015 < 0.04 < raw


def test_white_noise_has_the_textbooks_variance():
    first = np.arange(240) < 60
    test = condition_test(np.random.default_rng(0).normal(size=(240, 30)), first, ~first)
    assert np.median(upper(test.variance)) == pytest.approx(1 / 57 + 1 / 177, rel=0.06)


def test_equal_weights_give_the_whole_runs_test():
    clean = cleaned(simulate_ar(240, 0.6, 5, rng=0))
    whole = TaskRun(clean.series, clean.denoiser).condition(np.ones(240)).test
    expected = correlation_test(clean.series, denoiser=clean.denoiser, volatility=True)
    for name in ("r", "variance", "edf", "z", "p"):
        np.testing.assert_allclose(getattr(whole, name), getattr(expected, name), rtol=1e-6)


def test_moments_of_a_form_are_the_dense_traces():
    denoiser = denoise(np.eye(50), 2.0, censored=np.arange(50) % 9 == 4, low_pass=0).denoiser
    run = SpectrumModel(denoiser.timeline, denoiser.matrix).runs[0][1]
    times, form = denoiser.timeline.times, np.diag(RAMP[: denoiser.timeline.n_kept] - 0.4)
    stationary = np.fft.irfft(run.bumps)[:, np.abs(times[:, None] - times)]
    weighted = denoiser.matrix @ stationary @ denoiser.matrix.T @ form
    gram, traces = run.moments(form)
    np.testing.assert_allclose(gram, np.einsum("bij,dji->bd", weighted, weighted), atol=1e-9)
    np.testing.assert_allclose(traces, np.einsum("bii->b", weighted), atol=1e-9)


@pytest.mark.parametrize(("r", "weights"), [(0, ON), (0.6, ON), (0, RAMP + ~ON)])
def test_false_positives_with_coupled_regions_and_overlapping_conditions(r, weights):
    p = []
    for seed in range(4):
        clean = cleaned(simulate_ar(240, 0.6, correlation=r + (1 - r) * np.eye(50), rng=seed), seed)
        p.append(upper(condition_test(clean.series, weights, ~ON, denoiser=clean.denoiser).p))
    assert 0.035 < np.mean(np.array(p) < 0.05) < 0.065


def test_a_burst_widens_the_null_of_its_own_condition_only():
    x = simulate_ar(240, 0.3, 60, rng=0)
    x[32:43] *= 4
    test = condition_test(x, ON, ~ON)
    assert test.a.volatility > 2 > 1.1 > test.b.volatility
    assert 0.03 < np.mean(upper(test.p) < 0.05) < 0.07
    low, high = test.confidence_interval()
    np.testing.assert_array_equal(low * high > 0, test.p < 0.05)


def test_a_planted_change_is_found_with_its_sign():
    x = simulate_ar(240, 0.4, 40, rng=0)
    x[ON, 20:] = 0.6 * x[ON, 20:] + 0.8 * x[ON, :20]
    clean = cleaned(x)
    test = condition_test(clean.series, ON, ~ON, denoiser=clean.denoiser)
    assert np.mean(np.diag(test.z, 20) > 1.96) >= 0.8


def test_joined_runs_may_each_hold_one_condition():
    parts = [cleaned(simulate_ar(160, 0.6, 70, rng=seed), seed) for seed in range(2)]
    denoiser = Denoiser.concatenate([part.denoiser for part in parts])
    first = np.arange(320) < 160
    test = condition_test(np.vstack([part.series for part in parts]), first, ~first, denoiser=denoiser)
    alone = correlation_test(parts[0].series, denoiser=parts[0].denoiser, volatility=True)
    np.testing.assert_allclose(test.a.edf, alone.edf, rtol=0.05)
    assert 0.03 < np.mean(upper(test.p) < 0.05) < 0.065


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(1e-6, 1e6))
def test_swapping_conditions_flips_the_sign_and_no_scale_matters(seed, scale):
    x = simulate_ar(60, 0.3, 3, rng=seed)
    one, other = condition_test(x, ON[:60], RAMP[:60]), condition_test(scale * x, scale * RAMP[:60], ON[:60])
    np.testing.assert_allclose(one.z, -other.z, atol=1e-6)


def test_a_region_that_is_missing_or_flat_in_a_condition_is_nan():
    x = simulate_ar(240, 0.3, 4, rng=0)
    x[:, 0], x[ON, 1] = np.nan, 1
    assert np.argwhere(np.isfinite(condition_test(x, ON, ~ON).p)).tolist() == [[2, 3], [3, 2]]


@pytest.mark.parametrize(
    ("weights", "error", "words"),
    [
        (ON[1:], ValueError, "each of 240 frames"),
        (RAMP - 0.1, ValueError, "not negative"),
        (np.arange(240) < 3, TooLittleDataError, "3.0 kept frames"),
        (np.zeros(240), TooLittleDataError, "0.0 kept frames"),
        (2 * ON, TooLittleDataError, "alike"),
    ],
)
def test_bad_weights_are_refused(weights, error, words):
    with pytest.raises(error, match=words):
        condition_test(simulate_ar(240, 0.3, 2, rng=0), weights, ON)
