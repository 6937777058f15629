"""The interface between a method of testing correlations and everything that uses one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from edgewise.stats.arrays import Floats, Seed
from edgewise.stats.denoising.denoiser import Denoiser
from edgewise.stats.timeline import Timeline

Features = TypeVar("Features")


@dataclass(frozen=True, eq=False)
class Context:
    """What the series of one run share.

    Attributes
    ----------
    timeline : where the kept frames sit in time.
    reference : standardised kept frames x series that stand for the run, for methods that pool over
        regions: all regions of a connectome, or a sample of a map's voxels.
    denoiser : the operator that cleaned the series, where it is known.
    rng : the seed of methods that simulate.
    seeds : for maps, the standardised series that will be compared with voxels, as the rows of `r`.
    """

    timeline: Timeline
    reference: Floats
    denoiser: Denoiser | None = None
    rng: Seed = 0
    seeds: Floats | None = None


@dataclass(frozen=True, eq=False)
class EdgeStatistics:
    """One value a pair: the variance of Fisher's z, effective frames, signed Z and two-sided p."""

    variance: Floats
    edf: Floats
    z: Floats
    p: Floats


class Estimator(ABC, Generic[Features]):
    """A test of correlations between two sets of series.

    It is built once a run, with its options as keyword arguments. `describe` does the work of single series
    and `compare` that of pairs, so a seed map can go through its voxels in blocks.

    Attributes
    ----------
    volatility : κ, by which the method widens its null for variance that series share: one value, or one
        for each of the context's seeds.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.volatility: Floats = np.ones(1)

    def for_surrogates(self) -> "Estimator[Features]":
        """The same test for resampled series, whose swings of variance are not those of the run."""
        return self

    @abstractmethod
    def describe(self, series: Floats, df: Floats | None = None) -> Features:
        """Summarise standardised, finite kept frames x series. `df` is each series' wavelet df, if known."""

    @abstractmethod
    def compare(self, r: Floats, a: Features, b: Features) -> EdgeStatistics:
        """Test the P x Q correlations `r`, all inside (-1, 1), of the series described by `a` and by `b`."""
