"""How far the variance of Fisher's z departs from its null value when two series are coupled.

This is xDF's ratio [V(r)/(1-r²)²] / V(0), written over frequency bands in place of lags. Sums over a band
form a true covariance matrix, so the ratio cannot be negative, and all bands together cost two matrix
products where a taper costs one for every lag.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from edgewise.stats.arrays import Floats
from edgewise.stats.timeline import Timeline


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


def split_bands(series: Floats, timeline: Timeline) -> Bands:
    """Split each run of standardised series into bands, with zeros on its censored frames."""
    full = timeline.expand(series, 0.0)
    coefficients = []
    for rows in timeline.kept_runs:
        run = full[timeline.times[rows.start] : timeline.times[rows.stop - 1] + 1]
        spectrum = fft.rfft(run, axis=0) * (2 / len(run)) ** 0.5
        spectrum[[0, -1] if len(run) % 2 == 0 else 0] *= 0.5**0.5
        for band in np.array_split(spectrum, max(round(len(run) ** 0.5), 1)):
            coefficients.append(np.vstack([band.real, band.imag]))
    return Bands(coefficients, np.array([np.einsum("ij,ij->j", band, band) for band in coefficients]))


def variance_ratio(r: Floats, a: Bands, b: Bands) -> Floats:
    """For each pair, the variance of Fisher's z over that of independent series with the same spectra.

    With band powers f and g, co-spectrum C and quadrature spectrum Q, it is

        Σ [fg + r² (f² + g²)/2 - 2rC (f + g) + (1 + r²) C² - (1 - r²) Q²] / [(1 - r²)² Σ fg].
    """
    null, excess = np.zeros(r.shape), np.zeros(r.shape)
    unexplained = 1 - r**2
    for x, y, f, g in zip(a.coefficients, b.coefficients, a.power, b.power, strict=True):
        n = len(x) // 2
        co = x.T @ y
        quadrature = np.vstack([x[n:], -x[:n]]).T @ y
        product, total = np.outer(f, g), np.add.outer(f, g)
        null += product / n
        # The same sum, regrouped so that it keeps its digits as r nears 1.
        excess += (unexplained * (product - co**2 - quadrature**2) + 2 * (co - r * total / 2) ** 2) / n
    return excess / (unexplained**2 * null)
