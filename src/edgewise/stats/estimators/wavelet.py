"""The test of Patel and Bullmore (2016): n = min(df_x, df_y) - 3, with df counted over wavelet scales."""

import numpy as np

from edgewise.stats.arrays import Floats
from edgewise.stats.edges.sized_estimator import SizedEstimator
from edgewise.stats.wavelets.df import df_in_use


class Wavelet(SizedEstimator[Floats]):
    """Takes each series' df as given, or else weighs the scales by the series' variance in them."""

    def describe(self, series: Floats, df: Floats | None = None) -> Floats:
        if df is None:
            return df_in_use(None, (), series, self.context.timeline)
        if df.shape != series.shape[1:]:
            raise ValueError(
                f"`df` needs one value a series, but has shape {df.shape}. Sum it over the scales in use."
            )
        return df

    def sample_size(self, a: Floats, b: Floats) -> Floats:
        return np.minimum.outer(a, b) - 3


ESTIMATOR = Wavelet
