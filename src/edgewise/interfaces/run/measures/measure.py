"""The base of every measure of an edge."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

from edgewise.interfaces.run.models import Plan, RegionSeries
from edgewise.io.derivatives.names import relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.settings import Settings
from edgewise.stats.arrays import Floats


class EdgeTest(Protocol):
    """Square matrices: `p`, those of `Measure.statistics`, and `r` and `z` for thresholds and graphs."""

    @property
    def p(self) -> Floats: ...


@dataclass(frozen=True)
class Measure(ABC):
    """One connectome of an atlas: between which series, of what value, how tested, and under which names.

    The graph gives each measure a node for its values and, for each of its methods, nodes for the test, the
    corrections and the graphs. nipype hashes its repr, so keep in its fields every setting that it uses.

    Attributes
    ----------
    statistics : the test's attributes that are written, each with its RelationshipMeasure and Description.
    thresholded : how sidecars name the test's `r`, at length and in short, if the surviving `r` are written.
        Reports take the `desc` of such a matrix for a method of Pearson's correlation.
    has_graphs : whether graphs are grown from the test.
    needs_plans : whether `prepare` is given the runs' plans.
    """

    statistics: ClassVar[Mapping[str, tuple[str, str]]] = {
        "variance": (
            "variance of Fisher's z",
            "The variance of Fisher's z, for intervals and the group level.",
        ),
        "edf": ("effective frames", "The number of independent frames that would give the same test."),
        "z": ("Z statistic", "The signed normal statistic of the test that two regions are independent."),
        "p": ("p-value", "The two-sided p-value, not corrected for the number of edges."),
    }
    thresholded: ClassVar[tuple[str, str] | None] = None
    has_graphs: ClassVar[bool] = False
    needs_plans: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def wanted(cls, settings: Settings) -> Iterable[Self]:
        """The measures of this kind that the settings ask for: none, one or several."""

    @property
    def name(self) -> str:
        """Letters and digits that tell its nodes from those of the other measures."""
        return type(self).__name__.lower()

    def shaped_by(self) -> tuple[Any, ...]:
        """Settings sections, or dicts of single options, that its sidecars record."""
        return ()

    def methods(self, asked: Sequence[str]) -> Sequence[str]:
        """The methods that test it, given `--methods`."""
        return asked

    def desc(self, method: str) -> str | None:
        """The `desc` entity of a method's files."""
        return method

    def tail(self, stat: str, method: str | None = None) -> str:
        """The name of one of its matrices: of a method's test, or else of its values."""
        return relmat(stat, method and self.desc(method))

    def prepare(self, regions: RegionSeries, plans: Sequence[Plan], stage: Stage) -> RegionSeries | None:
        """The series whose pairs are measured, which may be of a subclass that holds more.

        None where this atlas or run cannot have the measure: say why with `stage.note`.
        """
        return regions

    @abstractmethod
    def stage_values(self, series: RegionSeries, stage: Stage) -> None:
        """Write the matrices that no method changes."""

    @abstractmethod
    def test(self, series: RegionSeries, method: str, **arguments: Any) -> EdgeTest:
        """Test every edge. `arguments` are `denoiser`, `rng` and the method's own."""

    def maxt(self, series: RegionSeries, method: str, **arguments: Any) -> Floats | None:
        """P-values adjusted by max-T. Where a measure has none, Holm's take their place."""
        return None
