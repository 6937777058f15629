import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgewise.errors import TooLittleDataError, UsageError
from edgewise.settings.wavelets import WAVELETS
from edgewise.stats.wavelets.band import wavelet_band
from edgewise.stats.wavelets.bank import FilterBank
from edgewise.stats.wavelets.modwt import modwt
from edgewise.validation.experiments.despiking import swt_difference

BOUNDARIES = ("reflection", "periodic")


@given(
    st.integers(16, 200),
    st.sampled_from(["haar", "db2", "db4", "sym8", "coif2"]),
    st.sampled_from(BOUNDARIES),
)
def test_reconstructs_and_conserves_energy_at_any_length(n, wavelet, boundary):
    x = np.random.default_rng(n).standard_normal((n, 2))
    whole = modwt(x, wavelet=wavelet, boundary=boundary)
    np.testing.assert_allclose(whole.inverse(), x, atol=1e-9)
    copies = len(whole.smooth) / n
    assert (whole.details**2).sum() + (whole.smooth**2).sum() == pytest.approx(copies * (x**2).sum())


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5"])
def test_agrees_with_pywavelets(wavelet, boundary):
    assert swt_difference(np.random.default_rng(0).standard_normal((128, 2)), wavelet, boundary) < 1e-12


def test_every_wavelet_on_offer_is_orthogonal():
    for name in WAVELETS:
        gains = FilterBank.named(name).gains(np.linspace(0, 0.5, 9), 2)
        np.testing.assert_allclose(gains.sum(axis=0), 1, atol=1e-8)


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym4", "coif1"])
def test_an_impulse_lines_up_across_scales(wavelet):
    energy = modwt(np.eye(400)[:, [200]], wavelet=wavelet, n_scales=5).aligned()[..., 0] ** 2
    np.testing.assert_allclose(energy @ np.arange(400) / energy.sum(axis=1), 200, atol=0.51)


def test_number_of_scales():
    assert [FilterBank.named("db4").n_scales(n) for n in (7, 20, 21, 216, 217, 300)] == [1, 1, 2, 4, 5, 5]


def test_refusals():
    x = np.zeros((50, 1))
    for options in ({"wavelet": "bior2.2"}, {"wavelet": "dmey"}, {"boundary": "zero"}):
        with pytest.raises(UsageError):
            modwt(x, **options)
    with pytest.raises(TooLittleDataError, match="6 frames"):
        modwt(x[:6])
    with pytest.raises(TooLittleDataError, match="scale 4"):
        wavelet_band([2, 4])(x)
    with pytest.raises(UsageError):
        wavelet_band([0, 1])


def test_band_keeps_its_octaves_in_phase_and_stops_the_rest():
    waves = np.sin(2 * np.pi * np.outer(np.arange(600), [0.004, 0.09, 0.45]))
    filtered = wavelet_band([2, 3, 4])(waves)
    np.testing.assert_allclose(filtered[100:-100], (waves * [0, 1, 0])[100:-100], atol=0.01)


def test_bands_add_up():
    x = np.random.default_rng(1).standard_normal((111, 300))
    np.testing.assert_allclose(
        wavelet_band([1])(x) + wavelet_band([3])(x), wavelet_band([1, 3])(x), atol=1e-12
    )
