"""Pearson's correlation between an atlas's regions, which every run gets."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from edgewise.interfaces.run.measures.measure import Measure
from edgewise.interfaces.run.models import RegionSeries
from edgewise.io.derivatives.stage import Stage
from edgewise.settings import Settings
from edgewise.stats.arrays import Floats
from edgewise.stats.edges.correlation import CorrelationTest, correlation_test, correlations
from edgewise.stats.multiplicity.maxt import maxt_test


@dataclass(frozen=True)
class Pearson(Measure):
    thresholded: ClassVar[tuple[str, str] | None] = "Pearson correlation", "Pearson's r"
    has_graphs = True

    @classmethod
    def wanted(cls, settings: Settings) -> list[Self]:
        return [cls()]

    def stage_values(self, series: RegionSeries, stage: Stage) -> None:
        r, fisher_z = correlations(series.cleaned)
        stage.matrix(
            self.tail("pearsoncorrelation"),
            r,
            series.names,
            "Pearson correlation",
            "Pearson's correlation of the cleaned series, without shrinkage.",
            ValidDiagonal=True,
        )
        stage.matrix(self.tail("fisherz"), fisher_z, series.names, "Fisher's z", "atanh of Pearson's r.")

    def test(self, series: RegionSeries, method: str, **arguments: Any) -> CorrelationTest:
        return correlation_test(series.cleaned, method, **arguments)

    def maxt(self, series: RegionSeries, method: str, **arguments: Any) -> Floats:
        return maxt_test(series.cleaned, method, **arguments).p
