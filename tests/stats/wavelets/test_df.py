import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.edges.autocorrelation_index import autocorrelation_index
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.multiplicity.surrogates import phase_randomise
from edgewise.stats.simulate import simulate_ar
from edgewise.stats.timeline import Timeline
from edgewise.stats.wavelets.band import wavelet_band
from edgewise.stats.wavelets.despike import despike
from edgewise.stats.wavelets.df import df_in_use, scale_shares, weighted_df
from edgewise.stats.wavelets.modwt import modwt
from edgewise.stats.wavelets.scale_connectomes import scale_connectomes
from edgewise.validation.real_data import load_hcp


def rejected(test):
    return np.mean(test.p[np.triu_indices(len(test.p), 1)] < 0.05)


def test_shares_are_the_energies_of_the_transform():
    x = simulate_ar(123, 0.6, 4, rng=0)
    whole = modwt(x - x.mean(axis=0))
    energy = np.vstack([(whole.details**2).sum(axis=1), (whole.smooth**2).sum(axis=0)])
    np.testing.assert_allclose(scale_shares(x, Timeline.complete(123), 4), energy / energy.sum(axis=0))


def test_df_add_for_a_flat_spectrum_and_are_fewer_for_any_other():
    df, flat = 320 / np.array([[2.0], [4], [8], [16]]), 1 / np.array([[2.0], [4], [8], [16], [16]])
    assert weighted_df(df, flat, [2, 3, 4]) == pytest.approx(80 + 40 + 20)
    assert weighted_df(df, flat) == pytest.approx(320)
    assert weighted_df(df, flat[::-1], [3]) == pytest.approx(40)
    assert weighted_df(df, np.full((5, 1), 0.2), [2, 3]) == pytest.approx(4 / (1 / 80 + 1 / 40))
    with pytest.raises(ValueError, match="scales 1 to 4"):
        weighted_df(df, flat, [5])


def test_an_edge_has_the_smaller_df():
    test = correlation_test(simulate_ar(100, 0, 3, rng=0), "wavelet", df=[40, 25, 3])
    assert test.z[0, 1] == pytest.approx(np.arctanh(test.r[0, 1]) * np.sqrt(22))
    assert np.isnan(test.p[0, 2])


def test_default_df_hold_the_level_and_find_an_edge():
    x = simulate_ar(300, 0.7, 70, rng=0)
    x[:, 1] += x[:, 0]
    test = correlation_test(x, "wavelet")
    assert 0.01 < rejected(test) <= 0.05 < 0.2 < rejected(correlation_test(x, "naive"))
    assert test.p[0, 1] < 1e-6


def test_level_on_phase_randomised_real_series(real_data):
    found = despike(np.hstack([series[:, ::3] for series in load_hcp(real_data, 2.16)[:10]]))
    x = phase_randomise(wavelet_band([2, 3, 4])(found.signal), 0)
    df = df_in_use(found.df, [2, 3, 4], x, Timeline.complete(len(x)))
    assert 0.02 < rejected(correlation_test(x, "wavelet", df=df)) <= 0.05
    assert rejected(correlation_test(x, "naive")) > 0.2


def test_scale_connectomes_correlate_the_coefficients():
    x = simulate_ar(200, 0.5, 5, rng=0)
    x[:, 4] = 3.3
    tests = scale_connectomes(x, "wavelet")
    assert list(tests) == [1, 2, 3, 4]
    for scale, coefficients in enumerate(modwt(x[:, :4]).aligned(), 1):
        np.testing.assert_allclose(tests[scale].r[:4, :4], np.corrcoef(coefficients.T))
        assert tests[scale].edf[0, 1] == 200 / 2**scale
        assert np.isnan(tests[scale].p[4]).all()


def test_scale_connectomes_are_calibrated_and_place_an_edge_at_its_scale():
    rng = np.random.default_rng(0)
    x = simulate_ar(300, 0.5, 70, rng=rng)
    x[:, :2] += 3 * np.sin(2 * np.pi * 0.045 * np.arange(300))[:, None]
    confounds, censored = simulate_ar(300, 0.9, 20, rng=rng), rng.random(300) < 0.1
    cleaned = denoise(x, 2, confounds=confounds, censored=censored, high_pass=0, low_pass=0)
    tests = scale_connectomes(cleaned.series, denoiser=cleaned.denoiser, scales=[1, 2, 3, 4])
    assert all(0.03 < rejected(test) < 0.07 for test in tests.values())
    assert tests[4].r[0, 1] > 0.7 > 0.4 > tests[1].r[0, 1]
    assert tests[4].p[0, 1] < 0.01


def test_autocorrelation_index_against_statsmodels():
    x = np.c_[simulate_ar(90, 0.6, 2, rng=0), np.ones(90)]
    for max_lag in (None, 5):
        expected = [(acf(column, nlags=max_lag or 89) ** 2).sum() for column in x.T[:2]]
        np.testing.assert_allclose(autocorrelation_index(x, max_lag=max_lag), [*expected, np.nan])


def test_scale_connectomes_allow_for_the_regressors():
    x, confounds = (simulate_ar(200, 0.3, n, rng=n) for n in (70, 130))
    cleaned = denoise(x, 2, confounds=confounds, high_pass=0, low_pass=0)
    aware, blind = (
        scale_connectomes(cleaned.series, denoiser=d, scales=[1]) for d in (cleaned.denoiser, None)
    )
    assert 0.035 < rejected(aware[1]) < 0.065 < 0.08 < rejected(blind[1])


def test_scale_connectomes_use_the_df_of_their_scale():
    df = np.array([[90, 80], [41, 45], [20, 19], [12, 11]])
    tests = scale_connectomes(simulate_ar(200, 0, 2, rng=0), "wavelet", df=df)
    assert [test.edf[0, 1] for test in tests.values()] == [80, 41, 19, 11]
