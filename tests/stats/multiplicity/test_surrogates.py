import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgewise.stats.multiplicity.surrogates import phase_randomise, stationary_bootstrap_indices
from edgewise.stats.simulate import simulate_ar


@given(st.integers(4, 60), st.booleans())
def test_phase_surrogates_keep_mean_and_periodogram(n_frames, shared):
    x = 3 + simulate_ar(n_frames, 0.5, 2, rng=0)
    surrogate = phase_randomise(x, 1, shared=shared)
    np.testing.assert_allclose(abs(np.fft.rfft(surrogate, axis=0)), abs(np.fft.rfft(x, axis=0)))
    np.testing.assert_allclose(surrogate.mean(axis=0), x.mean(axis=0))


def test_only_shared_phases_keep_correlations():
    x = simulate_ar(2000, 0.5, correlation=[[1, 0.8], [0.8, 1]], rng=0)
    np.testing.assert_allclose(np.corrcoef(phase_randomise(x, 1, shared=True).T), np.corrcoef(x.T))
    assert abs(np.corrcoef(phase_randomise(x, 1).T)[0, 1]) < 0.12


def test_bootstrap_blocks_are_geometric_and_wrap():
    rng = np.random.default_rng(0)
    frames = np.array([stationary_bootstrap_indices(50, 5, rng) for _ in range(2000)])
    breaks = np.diff(frames) % 50 != 1
    assert breaks.mean() == pytest.approx(0.2 * 49 / 50, abs=0.005)
    assert breaks[:, 1:][breaks[:, :-1]].mean() == pytest.approx(breaks.mean(), abs=0.01)
    np.testing.assert_allclose(np.bincount(frames.ravel()), 2000, rtol=0.1)
