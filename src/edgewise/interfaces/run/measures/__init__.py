"""What an edge's value is: one module a measure, listed here."""

from edgewise.interfaces.run.measures.conditions import BetweenConditions, InCondition
from edgewise.interfaces.run.measures.duration import OfDuration
from edgewise.interfaces.run.measures.measure import Measure
from edgewise.interfaces.run.measures.networks import Networks
from edgewise.interfaces.run.measures.partial import NetworksPartial, Partial
from edgewise.interfaces.run.measures.pearson import Pearson
from edgewise.settings import Settings

KINDS: list[type[Measure]] = [
    Pearson,
    Networks,
    Partial,
    NetworksPartial,
    OfDuration,
    InCondition,
    BetweenConditions,
]


def measures_of(settings: Settings) -> list[Measure]:
    """The measures that each atlas's series are to get."""
    return [measure for kind in KINDS for measure in kind.wanted(settings)]
