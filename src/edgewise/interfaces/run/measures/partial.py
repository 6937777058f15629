"""Partial correlation, between an atlas's regions and between its networks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from edgewise.errors import TooLittleDataError
from edgewise.interfaces.run.measures.measure import Measure
from edgewise.interfaces.run.models import Plan, RegionSeries
from edgewise.interfaces.run.network_means import network_series
from edgewise.io.derivatives.names import NETWORKS, NETWORKS_PARTIAL, PARTIAL, PARTIAL_R, relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.settings import Settings
from edgewise.stats.edges.correlation import CorrelationTest
from edgewise.stats.edges.partial import partial_correlation_test


@dataclass(frozen=True, eq=False)
class _Tested(RegionSeries):
    """Only the test can tell whether the series have partial correlations, so it is made at once."""

    test: CorrelationTest = field(kw_only=True)


@dataclass(frozen=True)
class Partial(Measure):
    thresholded: ClassVar[tuple[str, str] | None] = "partial correlation", "The partial correlation"
    has_graphs = True

    @classmethod
    def wanted(cls, settings: Settings) -> list[Self]:
        return [cls()] if "partial" in settings.methods.measures else []

    def methods(self, asked: Sequence[str]) -> Sequence[str]:
        return ("calibrated",)

    def desc(self, method: str) -> str:
        return PARTIAL

    def prepare(self, regions: RegionSeries, plans: Sequence[Plan], stage: Stage) -> RegionSeries | None:
        return _tested(regions, "regions", stage)

    def stage_values(self, series: RegionSeries, stage: Stage) -> None:
        test, names = self.test(series, "calibrated"), series.names
        description = "The correlation of two cleaned series given all the others, without shrinkage."
        stage.matrix(
            self.tail(PARTIAL_R), test.r, names, "partial correlation", description, ValidDiagonal=True
        )
        description = "atanh of the partial correlation."
        stage.matrix(self.tail("fisherz", "calibrated"), test.fisher_z, names, "Fisher's z", description)

    def test(self, series: RegionSeries, method: str, **arguments: Any) -> CorrelationTest:
        assert isinstance(series, _Tested)
        return series.test


@dataclass(frozen=True)
class NetworksPartial(Partial):
    thresholded = None
    has_graphs = False

    def tail(self, stat: str, method: str | None = None) -> str:
        return relmat(stat, NETWORKS_PARTIAL if method else NETWORKS)

    def prepare(self, regions: RegionSeries, plans: Sequence[Plan], stage: Stage) -> RegionSeries | None:
        networks = network_series(regions)
        return networks and _tested(networks, "networks", stage)


def _tested(series: RegionSeries, nodes: str, stage: Stage) -> _Tested | None:
    try:
        return _Tested(
            **vars(series), test=partial_correlation_test(series.cleaned, denoiser=series.denoiser)
        )
    except TooLittleDataError as error:
        stage.note(f"The {nodes} of {series.atlas} have Pearson's correlations, but no partial ones. {error}")
        return None
