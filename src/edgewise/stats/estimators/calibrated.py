"""xDF joined with trace formulas, so that the test knows what denoising did to the series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.coherence import Bands, split_bands, variance_ratio
from edgewise.stats.estimator import Context, EdgeStatistics
from edgewise.stats.sized_estimator import SizedEstimator
from edgewise.stats.spectrum_model import SpectrumModel
from edgewise.stats.tails import t_to_z_p
from edgewise.stats.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Spectra:
    """Series with the weights of their fitted spectra. `bands` serve only the variance of Fisher's z."""

    series: Floats
    timeline: Timeline
    weights: Floats

    @cached_property
    def bands(self) -> Bands:
        return split_bands(self.series, self.timeline)


class Calibrated(SizedEstimator[Spectra]):
    """The calibrated test."""

    def __init__(self, context: Context, *, n_bumps: int = 16) -> None:
        super().__init__(context)
        operator = context.denoiser.matrix if context.denoiser else None
        self.model = SpectrumModel(context.timeline, operator, n_bumps)

    def describe(self, series: Floats, df: Floats | None = None) -> Spectra:
        return Spectra(series, self.context.timeline, self.model.fit(series))

    def sample_size(self, a: Spectra, b: Spectra) -> Floats:
        """n = 1/V0 for each pair: under the null, r sqrt((n-1)/(1-r²)) is t on n - 1 degrees of freedom."""
        variance = self.model.null_variance(a.weights, b.weights)
        # Series with no frequency in common have V0 near 0, which no finite run can vouch for.
        return 1 / np.clip(variance, 0.25 / self.context.timeline.n_kept, 1 / 2.5)

    def z_score(self, r: Floats, n: Floats) -> Floats:
        return _test(r, n)[0]

    def compare(self, r: Floats, a: Spectra, b: Spectra) -> EdgeStatistics:
        n = self.sample_size(a, b)
        z, p = _test(r, n)
        return EdgeStatistics(variance_ratio(r, a.bands, b.bands) / (n - 2), n + 1, z, p)


def _test(r: Floats, n: Floats) -> tuple[Floats, Floats]:
    return t_to_z_p(r * np.sqrt((n - 1) / (1 - r**2)), n - 1)


ESTIMATOR = Calibrated
