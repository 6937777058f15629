import numpy as np
import pytest

from edgewise.stats.arrays import standardise
from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.multiplicity.null_series import BootstrapNull, PhaseNull
from edgewise.stats.simulate import simulate_ar
from edgewise.stats.timeline import Timeline


def null_variance(a, b):
    r = a.T @ b
    return np.mean(r[~np.eye(len(r), dtype=bool)] ** 2)


@pytest.mark.parametrize("low_pass", [0, 0.1])
@pytest.mark.parametrize("known", [True, False])
def test_phase_surrogates_correlate_by_chance_as_much_as_the_data(low_pass, known):
    """Filtering twice would raise this variance, and leaving zeros in the gaps would lower it."""
    rng = np.random.default_rng(0)
    cleaned = denoise(
        simulate_ar(240, 0.7, 200, rng=rng),
        2.0,
        confounds=simulate_ar(240, 0.8, 20, rng=rng) if known else None,
        censored=rng.random(240) < 0.2,
        low_pass=low_pass,
    )
    timeline = cleaned.denoiser.timeline
    series = standardise(cleaned.series[~np.isnan(cleaned.series).all(axis=1)])
    null = PhaseNull(series, timeline, cleaned.denoiser if known else None)
    variance = null_variance(null.draw(rng, 1), null.draw(rng, 1))
    assert variance == pytest.approx(null_variance(series, series), rel=0.1)


def test_replicates_keep_to_their_run():
    timeline = Timeline(np.ones(100, dtype=bool), joins=(40,))
    series = standardise(simulate_ar(100, 0.3, 3, rng=0) * np.where(np.arange(100) < 40, 100, 1)[:, None])
    for null in PhaseNull(series, timeline, None), BootstrapNull(series, timeline, None, 5):
        drawn = null.draw(np.random.default_rng(0), 4)
        assert drawn.shape == (100, 12)
        assert (drawn[:40].std(axis=0) > 20 * drawn[40:].std(axis=0)).all()


def test_a_bootstrap_that_misses_a_lone_spike_still_varies():
    series = standardise(np.eye(50)[:, :2])
    drawn = BootstrapNull(series, Timeline.complete(50), None, 5).draw(np.random.default_rng(0), 30)
    np.testing.assert_allclose((drawn**2).sum(axis=0), 1)
