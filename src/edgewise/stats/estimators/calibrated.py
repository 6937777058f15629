"""xDF joined with trace formulas, so that the test knows what denoising did to the series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.denoising.traces import find_traces
from edgewise.stats.edges.estimator import Context, EdgeStatistics
from edgewise.stats.edges.sized_estimator import SizedEstimator
from edgewise.stats.edges.spectrum_model import SHARP, SpectrumModel
from edgewise.stats.edges.variance_ratio import Bands, split_bands, variance_ratio
from edgewise.stats.tails import t_to_z_p
from edgewise.stats.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Spectra:
    """Series with the weights of their fitted spectra, and their variance in each end transient.

    `bands` serve only the variance of Fisher's z, and are computed when first asked for.
    """

    series: Floats
    timeline: Timeline
    weights: Floats
    transients: Floats

    @cached_property
    def bands(self) -> Bands:
        return split_bands(self.series, self.timeline)


class Calibrated(SizedEstimator[Spectra]):
    """The calibrated test. Without a denoiser it makes do with what the reference series show of one."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.denoiser:
            self._transients: Floats = np.empty((context.timeline.n_kept, 0))
            self.model = SpectrumModel(context.timeline, context.denoiser.matrix)
        else:
            traces = find_traces(context.reference, context.timeline)
            self._transients = traces.transients
            self.model = SpectrumModel(context.timeline, traces.operator, SHARP)

    def describe(self, series: Floats, df: Floats | None = None) -> Spectra:
        sizes = self._transients.T @ series
        rest = series - self._transients @ sizes if len(sizes) else series
        return Spectra(series, self.context.timeline, self.model.fit(rest), sizes**2)

    def sample_size(self, a: Spectra, b: Spectra) -> Floats:
        """n = 1/V0 for each pair: under the null, r sqrt((n-1)/(1-r²)) is t on n - 1 degrees of freedom."""
        # A transient adds to r a product of known size and, under the null, of random sign.
        variance = self.model.null_variance(a.weights, b.weights) + a.transients.T @ b.transients
        # Series with no frequency in common have V0 near 0, which no finite run can vouch for.
        return 1 / np.clip(variance, 0.25 / self.context.timeline.n_kept, 1 / 2.5)

    def z_score(self, r: Floats, n: Floats) -> Floats:
        return _test(r, n)[0]

    def compare(self, r: Floats, a: Spectra, b: Spectra) -> EdgeStatistics:
        n = self.sample_size(a, b)
        if a is b:
            upper = np.triu_indices(len(r))
            z, p = np.empty((2, *r.shape))
            for matrix, values in zip((z, p), _test(r[upper], n[upper]), strict=True):
                matrix[upper] = matrix.T[upper] = values
        else:
            z, p = _test(r, n)
        return EdgeStatistics(variance_ratio(r, a.bands, b.bands) / (n - 2), n + 1, z, p)


def _test(r: Floats, n: Floats) -> tuple[Floats, Floats]:
    return t_to_z_p(r * np.sqrt((n - 1) / (1 - r**2)), n - 1)


ESTIMATOR = Calibrated
