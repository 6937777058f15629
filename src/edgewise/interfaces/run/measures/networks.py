"""Pearson's correlation between an atlas's networks, which have few edges and steady series."""

from collections.abc import Sequence
from dataclasses import dataclass

from edgewise.interfaces.run.measures.pearson import Pearson
from edgewise.interfaces.run.models import Plan, RegionSeries
from edgewise.interfaces.run.network_means import network_series
from edgewise.io.derivatives.names import NETWORKS, relmat
from edgewise.io.derivatives.stage import Stage


@dataclass(frozen=True)
class Networks(Pearson):
    thresholded = None
    has_graphs = False

    def methods(self, asked: Sequence[str]) -> Sequence[str]:
        return ("calibrated",)

    def tail(self, stat: str, method: str | None = None) -> str:
        return relmat(stat, NETWORKS)

    def prepare(self, regions: RegionSeries, plans: Sequence[Plan], stage: Stage) -> RegionSeries | None:
        return network_series(regions)
