"""From the power of a regression's residuals to each series' noise, and the scale and df of its F tests.

Candidates are compared with what the *residuals* would show under them, so the bias that regressors and
censored frames put into residual autocorrelation is allowed for exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.glm.oscillators import Oscillators, closed_form_df, fitted_lags, nearest
from edgewise.stats.glm.traces import RegressionTraces

_BANDS = 96
# With more evidence than this the posterior would fall between the grid's points.
_MOST_EVIDENCE = 600


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """One row a series.

    Attributes
    ----------
    candidate : the best candidate.
    edf : the effective residual df.
    weight, df_effect, df_error : one column a contrast. F = weight SSH / SSR.
    """

    candidate: Ints
    edf: Floats
    weight: Floats
    df_effect: Floats
    df_error: Floats


def _effect_tables(traces: RegressionTraces, tested: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Candidates x contrasts: tr(RV) / tr(R_s V), and the effect's df."""
    trace, df = np.array([traces.of_effects(columns) for columns in tested]).transpose(1, 2, 0)
    return traces.trace[:, None] / trace, df


class BestFit:
    """Takes the least-squares fit to the residuals' autocorrelation as the truth, as Kruggel et al. do."""

    def __init__(
        self, traces: RegressionTraces, tested: Sequence[Floats], grid: Oscillators, inference: str
    ) -> None:
        n_residual = round(traces.shares.sum())
        self._lags = slice(1, fitted_lags(n_residual) + 1)
        self._expected = self._autocorrelation(traces.periodogram / traces.trace[:, None])
        self._weight, self._df_effect = _effect_tables(traces, tested)
        self._df = traces.df
        if inference == "closed-form":
            self._df = closed_form_df(n_residual, grid.a0, grid.a1, grid.a2)
        if inference == "eq4":
            self._weight = (self._df[:, None] / self._df_effect) ** 2 / self._weight

    def _autocorrelation(self, power: Floats) -> Floats:
        return fft.irfft(power)[:, self._lags].astype(np.float32)

    def __call__(self, power: Floats) -> NoiseEstimate:
        best = nearest(self._autocorrelation(power), self._expected)
        df = self._df[best]
        return NoiseEstimate(best, df, self._weight[best], self._df_effect[best], df[:, None])


class Posterior:
    """Averages over the candidates, so that doubt about V lowers the error df as doubt about σ² does.

    A candidate's likelihood is Whittle's, with the expected periodogram of the residuals for the spectrum and
    σ² integrated out. Given the candidate, 1/σ² is gamma distributed; the mixture over candidates of
    1/(σ² tr(R_s V)) is matched in two moments to one gamma, whose mean scales F and whose shape is df/2.
    """

    def __init__(self, traces: RegressionTraces, tested: Sequence[Floats], grid: Oscillators) -> None:
        pooling = _bands(traces.shares) * traces.sides[:, None]
        shares = traces.shares / traces.sides @ pooling
        self._n = shares.sum()
        expected = traces.periodogram @ pooling / traces.trace[:, None]
        level = np.exp(np.log(expected) @ shares / self._n)
        weight, df_effect = _effect_tables(traces, tested)
        # Scaled by its geometric mean, a candidate's misfit alone gives its likelihood.
        whitening = (level[:, None] / expected * shares / self._n).T
        tables = (
            pooling,
            whitening,
            np.log(grid.prior),
            level[:, None] * weight,
            np.c_[traces.df, df_effect],
        )
        self._pooling, self._whitening, self._log_prior, self._weight, self._df = (
            np.ascontiguousarray(table, dtype=np.float32) for table in tables
        )
        self._weight_squared = self._weight**2
        self._exponent = np.float32(-min(self._n, _MOST_EVIDENCE) / 2)

    def __call__(self, power: Floats) -> NoiseEstimate:
        misfit = power @ self._pooling @ self._whitening
        chance = np.log(misfit)
        chance *= self._exponent
        chance += self._log_prior
        best = chance.argmax(axis=1)
        chance -= chance[np.arange(len(best)), best][:, None]
        np.exp(np.maximum(chance, -30, out=chance), out=chance)
        total = chance.sum(axis=1, keepdims=True).astype(float)
        df = chance @ self._df / total
        chance /= misfit
        mean = chance @ self._weight / total
        chance /= misfit
        mean_square = chance @ self._weight_squared / total * (1 + 2 / self._n)
        return NoiseEstimate(best, df[:, 0], mean, df[:, 1:], 2 / (mean_square / mean**2 - 1))


def _bands(shares: Floats) -> Floats:
    """Frequencies x bands, narrow at the slow end, without the bands that the regressors have emptied."""
    edges = np.unique(np.rint(len(shares) * np.linspace(0, 1, _BANDS + 1) ** 1.5))
    frequencies = np.arange(len(shares))[:, None]
    bands = ((edges[:-1] <= frequencies) & (frequencies < edges[1:])).astype(float)
    return bands[:, shares @ bands > 1e-6]


def looks_low_passed(sample: Floats) -> bool:
    """Whether most of frames x series (NaN on frames left out) lack the fast noise that every candidate has.

    Sixth differences have 46 times the variance of third differences in white noise and 42 times in a random
    walk. A low-pass filter at half the Nyquist frequency brings that below 10.
    """
    third, sixth = (np.nansum(np.diff(sample, order, axis=0) ** 2, axis=0) for order in (3, 6))
    n_third, n_sixth = (np.isfinite(np.diff(sample, order, axis=0)).sum(axis=0) for order in (3, 6))
    judged = (n_sixth >= 30) & (third > 0)
    return bool(judged.any() and (sixth * n_third < 10 * third * n_sixth)[judged].mean() > 0.5)
