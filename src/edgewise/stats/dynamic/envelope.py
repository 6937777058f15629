"""The swings of variance that a run's series share, which leave a window fewer effective frames."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from edgewise.stats.arrays import Floats, standardise, varies
from edgewise.stats.denoising.denoiser import Denoiser
from edgewise.stats.edges.volatility import envelope, evened, frame_profile, volatility
from edgewise.stats.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Envelope:
    """One value a kept frame, all 1 where nothing is shared.

    Attributes
    ----------
    variance : what the series share, at unit mean in each run.
    calming : the factor that gives the frames the sizes of steady Gaussian ones, in the same order. Dividing
        by the root of `variance` would take out their chance swings too.
    """

    variance: Floats
    calming: Floats

    @classmethod
    def flat(cls, n_frames: int) -> "Envelope":
        return cls(np.ones(n_frames), np.ones(n_frames))


def shared_envelope(values: Floats, timeline: Timeline, denoiser: Denoiser | None) -> Envelope:
    """The envelope of all the kept frames x series that vary."""
    result = Envelope.flat(timeline.n_kept)
    for rows in timeline.kept_runs:
        series = standardise(values[rows][:, varies(values[rows])])
        if series.shape[1] < 2:
            continue
        profile = frame_profile(denoiser.matrix[rows, rows] if denoiser else None, len(series))
        lags = Timeline.complete(len(series)).autocovariance(series, int(len(series) ** 0.5)).mean(axis=1)
        n = len(series) / (2 * lags @ lags - 1)
        # A changing correlation raises κ too, but only an envelope gives each series heavy tails of its own.
        u, even = evened(series, profile)
        tails = np.mean(u**4) / (3 * np.mean(even**2))
        kappa = min(volatility(series, profile, n)[0], tails * (1 + 2 * tails / n))
        if kappa > 1:
            result.variance[rows], result.calming[rows] = envelope(series, profile, kappa), _calming(u, even)
    return result


def _calming(u: Floats, even: Floats) -> Floats:
    power = np.mean(u**2, axis=1) / np.maximum(even, 1e-6)
    gram = u.T @ u
    half_df = np.trace(gram) ** 2 / np.vdot(gram, gram) / 2
    ranks = np.argsort(np.argsort(power))
    steady = special.gammaincinv(half_df, (ranks + 0.5) / len(u)) / half_df
    return np.sqrt(steady / np.maximum(power, 1e-12))
