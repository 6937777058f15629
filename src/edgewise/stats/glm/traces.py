"""The exact traces of a regression, for many noise autocorrelations at once.

On a circle of twice the run's length, V = Σ_f s_f Re(e_f e_f*), for complex sinusoids e_f and a spectrum s.
Each trace is then a linear or a quadratic form in s, whose coefficients depend on the design alone.
"""

import numpy as np
from scipy import fft

from edgewise.stats.arrays import Floats, Ints

_BLOCK = 256


class RegressionTraces:
    """Traces of the residual projector R = I - `basis` `basis`', one value for each candidate V.

    Parameters
    ----------
    basis : kept frames x orthonormal columns.
    times : each kept frame's place in time, from 0.
    autocorrelation : candidates x lags, from lag 0 up to the last time at most.

    Attributes
    ----------
    trace, df : tr(RV), and tr(RV)² / tr(RVRV).
    periodogram : candidates x frequencies, the expected `power` of the residuals.
    shares : the residual dimensions at each frequency, which sum to tr(R).
    sides : each frequency's weight in a sum over the whole circle.
    """

    def __init__(self, basis: Floats, times: Ints, autocorrelation: Floats) -> None:
        self._times = times
        self._size = 2 * fft.next_fast_len(int(times[-1]) + 1, real=True)
        self.sides = np.full(self._size // 2 + 1, 2 / self._size)
        self.sides[[0, -1]] /= 2
        self._spectra = (2 * fft.rfft(autocorrelation, self._size).real - 1) * self.sides
        diagonal, coupling = self._residual_forms(basis)
        self.shares = diagonal * self.sides
        self.periodogram = self._spectra @ coupling
        self.trace = self._spectra @ diagonal
        self.df = self.trace**2 / np.einsum("ij,ij->i", self.periodogram, self._spectra)

    def power(self, series: Floats) -> Floats:
        """|e_f* x|² of series x kept frames, as series x frequencies."""
        transform = self._transform(series)
        return transform.real**2 + transform.imag**2

    def of_effects(self, tested: Floats) -> tuple[Floats, Floats]:
        """tr(R_s V) and tr(R_s V)² / tr(R_s V R_s V), for R_s = `tested` `tested`'."""
        transform = self._transform(tested.T)
        trace, square = np.zeros(len(self._spectra)), np.zeros(len(self._spectra))
        for index, row in enumerate(transform):
            covariances = self._spectra @ np.ascontiguousarray((transform * row.conj()).real.T)
            trace += covariances[:, index]
            square += (covariances**2).sum(axis=1)
        return trace, trace**2 / square

    def _transform(self, series: Floats) -> np.ndarray:
        spread = np.zeros((len(series), self._size), dtype=series.dtype)
        spread[:, self._times] = series
        return fft.rfft(spread)

    def _residual_forms(self, basis: Floats) -> tuple[Floats, Floats]:
        """e_f* R e_f, and e_f* R Re(e_g e_g*) R e_f: how much of frequency g the residuals show at f."""
        rows = self._transform(np.eye(len(basis)) - basis @ basis.T)
        count = rows.shape[1]
        diagonal, coupling = np.empty(count), np.empty((count, count))
        for start in range(0, count, _BLOCK):
            block = np.arange(start, min(start + _BLOCK, count))
            spread = np.zeros((len(block), self._size), dtype=complex)
            spread[:, self._times] = rows[:, block].T
            both = fft.fft(spread, overwrite_x=True)
            diagonal[block] = both[block - start, -block].real
            squares = both.real**2 + both.imag**2
            coupling[block] = (squares[:, :count] + squares[:, -np.arange(count)]) / 2
        return diagonal, coupling
