import tracemalloc

import numpy as np
import pytest

from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.edges.seed_map import seed_map
from edgewise.stats.estimators import available_methods
from edgewise.stats.simulate import simulate_ar
from edgewise.stats.wavelets.despike import despike


@pytest.fixture(scope="module")
def cleaned():
    rng = np.random.default_rng(0)
    x, censored = simulate_ar(200, 0.5, 2000, rng=rng), rng.random(200) < 0.1
    x[:, 10:20] += 1.5 * x[:, :1]
    confounds = simulate_ar(200, 0.9, 12, rng=rng)
    return denoise(despike(x, censored=censored).signal, 2.0, confounds=confounds)


@pytest.mark.parametrize("method", available_methods())
def test_a_map_is_a_row_of_the_connectome(cleaned, method):
    x = cleaned.series[:, :30]
    expected = correlation_test(x, method, denoiser=cleaned.denoiser)
    found = seed_map(x[:, :2], x, method, denoiser=cleaned.denoiser)
    for field in ("r", "fisher_z", "variance", "edf", "z", "p"):
        np.testing.assert_allclose(getattr(found, field)[:, 2:], getattr(expected, field)[:2, 2:], rtol=1e-4)
    # At r = 1 Roy's variance is zero but for rounding, and it has no test.
    assert method == "roy" or found.p[0, 0] < 1e-20


def test_level_and_power(cleaned):
    x = cleaned.series
    p = seed_map(x[:, :10], x[:, 10:], denoiser=cleaned.denoiser).p
    assert 0.04 < np.mean(p[:, 10:] < 0.05) < 0.06
    assert p[0, :10].max() < 1e-4


def test_blocks_threads_and_unusable_voxels_change_nothing(cleaned):
    x = cleaned.series.copy()
    expected = seed_map(x[:, 0], x[:, 1900:], denoiser=cleaned.denoiser)
    x[:, 1:1850], x[:, 1850] = 0, np.nan
    found = seed_map(np.c_[x[:, 1], x[:, 0]], x, denoiser=cleaned.denoiser, n_threads=2)
    np.testing.assert_allclose(found.z[1, 1900:], expected.z)
    assert np.isnan(found.p[0]).all() and np.isnan(found.p[1, 1:1851]).all()
    assert np.isnan(seed_map(x[:, 0], x[:, 1:5]).p).all()


def test_df_reach_the_wavelet_test(cleaned):
    x = cleaned.series[:, :4]
    np.testing.assert_allclose(
        seed_map(x[:, 0], x, "wavelet", df=[10, 20, 30, 40], seed_df=25).edf, [10, 20, 25, 25]
    )
    with pytest.raises(ValueError, match="both"):
        seed_map(x[:, 0], x, "wavelet", seed_df=25)
    with pytest.raises(ValueError, match="one length"):
        seed_map(x[1:, 0], x)


def test_the_voxels_are_not_copied():
    x = np.random.default_rng(0).standard_normal((200, 50_000), dtype=np.float32)
    tracemalloc.start()
    seed_map(x[:, 0], x, "naive")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 2


def test_each_block_of_voxels_gets_its_own_df(cleaned):
    x, df = cleaned.series, np.linspace(10, 90, 2000)
    np.testing.assert_allclose(seed_map(x[:, 0], x, "wavelet", df=df, seed_df=100).edf, df)
