"""Which of a run's values an analysis reads. A new kind of result joins the group level in `FINDERS`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from edgewise.io.derivatives.names import ANY, FISHER_Z, labels_in, of_atlas, relmat, tails_of
from edgewise.io.derivatives.status import RunStatus
from edgewise.settings.shapes import Shapes


@dataclass(frozen=True)
class Quantity:
    """An estimate that runs hold for each edge or region. Files are named by their tails.

    Attributes
    ----------
    entities : those that follow the task and space in the analysis's stem, such as its atlas.
    effect, variance : `ANY` stands for the method, if there are several. Without a variance, runs and
        subjects count alike.
    z : the run's own test, if there is one. Prevalence and graphs need it.
    shapes : the kind of result, which says what settings must agree.
    desc : starts the `desc` of the group's files, where `entities` do not set them apart.
    what : the values, in words.
    from_correlation : `effect` holds r, of which Fisher's z is taken.
    unit : what has a value. For `edge` the files are matrices, and for `region` tables of names and values.
    """

    entities: tuple[tuple[str, str], ...]
    effect: str
    variance: str | None
    z: str | None = None
    shapes: Shapes = Shapes.EDGES
    desc: str = ""
    what: str = "Fisher's z"
    from_correlation: bool = False
    unit: str = "edge"

    @property
    def atlas(self) -> str:
        return dict(self.entities).get("atlas", "")

    @property
    def is_connectome(self) -> bool:
        """Whether it is the atlas's plain connectome, which dynamics belong to."""
        return self.effect == of_atlas(self.atlas, FISHER_Z)


def connectomes(tails: Sequence[str]) -> Iterator[Quantity]:
    for atlas in labels_in(tails, of_atlas(ANY, FISHER_Z)):
        files = (of_atlas(atlas, tail) for tail in (FISHER_Z, relmat("variance", ANY), relmat("z", ANY)))
        effect, variance, z = files
        yield Quantity((("atlas", atlas),), effect, variance, z)


FINDERS: tuple[Callable[[Sequence[str]], Iterator[Quantity]], ...] = (connectomes,)


def quantities_of(status: RunStatus) -> set[Quantity]:
    tails = tails_of(status.source, status.files)
    return {quantity for find in FINDERS for quantity in find(tails)}
