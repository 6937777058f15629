"""`bh46` over all lags, on each series' fitted AR(1) with white noise: an oscillator with a2 = 0."""

from edgewise.stats.estimators.oscillator import Oscillator


class Ar1(Oscillator):
    model = "ar1"


ESTIMATOR = Ar1
