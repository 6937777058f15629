"""How far the variance of Fisher's z departs from its null value when two series are coupled.

This is xDF's ratio [V(r)/(1-r²)²] / V(0), written over frequency bands in place of lags. Sums over a band
form a true covariance matrix, so the ratio cannot be negative, and all bands together cost two matrix
products where a taper costs one for every lag.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from edgewise.stats.arrays import Floats
from edgewise.stats.parts import in_parts
from edgewise.stats.timeline import Timeline

_PAIRS_AT_ONCE = 16_000


@dataclass(frozen=True, eq=False)
class Bands:
    """Fourier coefficients in adjacent bands.

    Attributes
    ----------
    coefficients : for each band, its real parts above its imaginary parts, one column a series. They are
        scaled so that products summed over all bands give r.
    power : bands x series.
    """

    coefficients: list[Floats]
    power: Floats

    def select(self, columns: slice) -> "Bands":
        return Bands([band[:, columns] for band in self.coefficients], self.power[:, columns])


def split_bands(series: Floats, timeline: Timeline) -> Bands:
    """Split each run of standardised series into bands, with zeros on its censored frames."""
    full = timeline.expand(series, 0.0)
    coefficients = []
    for rows in timeline.kept_runs:
        run = full[timeline.times[rows.start] : timeline.times[rows.stop - 1] + 1]
        spectrum = fft.rfft(run, axis=0) * (2 / len(run)) ** 0.5
        spectrum[[0, -1] if len(run) % 2 == 0 else 0] *= 0.5**0.5
        for band in np.array_split(spectrum, max(round(0.7 * len(run) ** 0.5), 1)):
            coefficients.append(np.vstack([band.real, band.imag]))
    return Bands(coefficients, np.array([np.einsum("ij,ij->j", band, band) for band in coefficients]))


def variance_ratio(r: Floats, a: Bands, b: Bands, n_threads: int = 1) -> Floats:
    """For each pair, the variance of Fisher's z over that of independent series with the same spectra.

    With band powers f and g, co-spectrum C and quadrature spectrum Q, it is

        Σ [fg + r² (f² + g²)/2 - 2rC (f + g) + (1 + r²) C² - (1 - r²) Q²] / [(1 - r²)² Σ fg].
    """
    ratio = np.empty(r.shape)

    def strip(start: int, stop: int) -> None:
        rows, columns = slice(start, stop), slice(start if a is b else 0, None)
        ratio[rows, columns] = _ratio(r[rows, columns], a.select(rows), b.select(columns))
        if a is b:
            ratio[columns, rows] = ratio[rows, columns].T

    in_parts(strip, len(r), n_threads, max(_PAIRS_AT_ONCE // max(r.shape[1], 1), 16))
    return ratio


def _ratio(r: Floats, a: Bands, b: Bands) -> Floats:
    # The sum is regrouped as (1 - r²)(fg - C² - Q²) + 2 (C - r (f + g)/2)², which is plainly not negative.
    shared, departure = np.zeros(r.shape), np.zeros(r.shape)
    widths = np.array([len(band) // 2 for band in a.coefficients])
    for x, y, f, g, width in zip(a.coefficients, b.coefficients, a.power, b.power, widths, strict=True):
        co = x.T @ y
        quadrature = np.vstack([x[width:], -x[:width]]).T @ y
        shared += (co**2 + quadrature**2) / width
        departure += (co - r * np.add.outer(f / 2, g / 2)) ** 2 / width
    null = (a.power.T / widths) @ b.power
    unexplained = 1 - r**2
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = (unexplained * (null - shared) + 2 * departure) / (unexplained**2 * null)
    # Where r is all but 1 the ratio is rounding error, and the null value serves.
    return np.where((unexplained > 100 * np.finfo(b.power.dtype).eps ** 0.75) & (ratio > 0), ratio, 1.0)
