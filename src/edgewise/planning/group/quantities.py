"""Which of a run's values an analysis reads. A new kind of result joins the group level in `FINDERS`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from edgewise.io.derivatives.names import (
    ANY,
    FISHER_Z,
    NETWORKS_PARTIAL,
    PARTIAL,
    boldmap,
    labels_in,
    named,
    of_atlas,
    of_duration,
    parse,
    regional_means,
    relmat,
    sidecar_of,
    statmap,
    tails_of,
)
from edgewise.io.derivatives.readers import read_sidecar
from edgewise.io.derivatives.status import RunStatus
from edgewise.settings.declaring.shapes import Shapes

_MAP_UNITS = {".nii.gz": "voxel", ".dscalar.nii": "grayordinate"}
# Not plain ALFF, which is in the scanner's units.
_LOCAL_MEASURES = {"malff": "mALFF", "falff": "fALFF", "reho": "ReHo"}
_MEAN_SIGNAL = "MeanSignal"


@dataclass(frozen=True)
class Quantity:
    """An estimate that runs hold for each edge, region or voxel. Files are named by their tails.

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
        For `voxel` and `grayordinate` they are maps, which are 0 or NaN where they have no value.
    in_percent : each run's values are taken as a percentage of its mean signal.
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
    in_percent: bool = False

    @property
    def is_map(self) -> bool:
        return self.unit in _MAP_UNITS.values()

    @property
    def label(self) -> str:
        """That of its last entity, such as a map's seed."""
        return self.entities[-1][1]

    @property
    def atlas(self) -> str:
        return dict(self.entities).get("atlas", "")

    @property
    def is_difference(self) -> bool:
        """Whether it is a difference between two conditions within runs."""
        return self.unit == "edge" and parse(self.effect).entities.get("stat") == "effect"

    @property
    def is_connectome(self) -> bool:
        """Whether it is the atlas's plain connectome, which dynamics belong to."""
        return self.effect == of_atlas(self.atlas, FISHER_Z)


def connectomes(tails: Sequence[str]) -> Iterator[Quantity]:
    for atlas in labels_in(tails, of_atlas(ANY, FISHER_Z)):
        files = (of_atlas(atlas, tail) for tail in (FISHER_Z, relmat("variance", ANY), relmat("z", ANY)))
        effect, variance, z = files
        yield Quantity((("atlas", atlas),), effect, variance, z)


def conditions(tails: Sequence[str]) -> Iterator[Quantity]:
    """Each condition's connectome, and each difference between two. No graph is grown from a difference."""
    shapes = Shapes.EDGES | Shapes.CONDITIONS
    for stat, what in (("fisherz", "Fisher's z"), ("effect", "the conditions' difference of Fisher's z")):
        for atlas in labels_in(tails, of_atlas(ANY, relmat(stat, condition=ANY))):
            for label in labels_in(tails, of_atlas(atlas, relmat(stat, condition=ANY))):
                effect, variance, z = (
                    of_atlas(atlas, relmat(own, condition=label)) for own in (stat, "variance", "z")
                )
                entities = (("atlas", atlas), ("condition", label))
                yield Quantity(
                    entities, effect, variance, z if stat == "fisherz" else None, shapes, what=what
                )


def equal_durations(tails: Sequence[str]) -> Iterator[Quantity]:
    for atlas in labels_in(tails, of_atlas(ANY, of_duration(ANY, FISHER_Z))):
        for label in labels_in(tails, of_atlas(atlas, of_duration(ANY, FISHER_Z))):
            effect, variance, z = (
                of_atlas(atlas, of_duration(label, relmat(stat))) for stat in ("fisherz", "variance", "z")
            )
            yield Quantity((("atlas", atlas), ("duration", label)), effect, variance, z)


def local_means(tails: Sequence[str]) -> Iterator[Quantity]:
    shapes = Shapes.LOCAL_MEASURES
    for stat, what in _LOCAL_MEASURES.items():
        for atlas in labels_in(tails, of_atlas(ANY, regional_means(stat))):
            effect = of_atlas(atlas, regional_means(stat))
            yield Quantity((("atlas", atlas),), effect, None, None, shapes, stat, what, unit="region")


def as_map(quantity: Quantity, tails: Sequence[str]) -> Iterator[Quantity]:
    """The quantity whose tails have no extension yet, in each format in which the run holds it."""
    for extension, unit in _MAP_UNITS.items():
        if (effect := quantity.effect + extension) in tails:
            variance = quantity.variance and quantity.variance + extension
            yield replace(quantity, effect=effect, variance=variance, unit=unit)


def seed_maps(tails: Sequence[str]) -> Iterator[Quantity]:
    for seed in labels_in(tails, boldmap("fisherz", seed=ANY)):
        effect, variance = boldmap("fisherz", seed=seed), boldmap("variance", ANY, seed=seed)
        yield from as_map(Quantity((("seed", seed),), effect, variance, shapes=Shapes.SEED_MAPS), tails)


def task_maps(tails: Sequence[str]) -> Iterator[Quantity]:
    """Contrasts of one row, which have a variance. Each becomes `condition`, as `contrast` is the group's."""
    for label in labels_in(tails, statmap("variance", contrast=ANY)):
        effect, variance = (statmap(stat, contrast=label) for stat in ("effect", "variance"))
        what = "the response in the images' units"
        quantity = Quantity((("condition", label),), effect, variance, shapes=Shapes.TASK_MAPS, what=what)
        yield from as_map(quantity, tails)


def local_maps(tails: Sequence[str]) -> Iterator[Quantity]:
    for stat, what in _LOCAL_MEASURES.items():
        quantity = Quantity(
            (("measure", stat),), boldmap(stat), None, shapes=Shapes.LOCAL_MEASURES, what=what
        )
        yield from as_map(quantity, tails)


def partial_connectomes(tails: Sequence[str]) -> Iterator[Quantity]:
    for desc, nodes in ((PARTIAL, "regions"), (NETWORKS_PARTIAL, "networks")):
        what = f"Fisher's z of the partial correlation between {nodes}"
        for atlas in labels_in(tails, of_atlas(ANY, relmat("fisherz", desc))):
            effect, variance, z = (
                of_atlas(atlas, relmat(stat, desc)) for stat in ("fisherz", "variance", "z")
            )
            yield Quantity((("atlas", atlas),), effect, variance, z, desc=desc, what=what)


FINDERS: tuple[Callable[[Sequence[str]], Iterator[Quantity]], ...] = (
    connectomes,
    partial_connectomes,
    conditions,
    equal_durations,
    local_means,
    seed_maps,
    task_maps,
    local_maps,
)


def in_percent(quantity: Quantity, runs: Sequence[str]) -> Quantity:
    """Scanners differ in their units: a response is a percentage if all runs know their mean signal."""
    scaled = replace(quantity, in_percent=True, what="the response in percent of the run's mean signal")
    return scaled if all(run_scale(run, scaled) for run in runs) else quantity


def run_scale(run: str, quantity: Quantity) -> float:
    """What a run's values are multiplied by; 0 if that is unknown. `run` is its outputs' path and stem."""
    if not quantity.in_percent:
        return 1
    mean = read_sidecar(Path(named(run, sidecar_of(quantity.effect)))).get(_MEAN_SIGNAL)
    return 100 / mean if mean else 0


def quantities_of(status: RunStatus) -> set[Quantity]:
    tails = tails_of(status.source, status.files)
    return {quantity for find in FINDERS for quantity in find(tails)}
