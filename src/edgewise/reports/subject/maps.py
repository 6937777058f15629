"""A run's seed maps and task regression maps."""

from collections.abc import Callable, Iterator

from edgewise.io.derivatives.names import ANY, boldmap, labels_in, statmap
from edgewise.reports.backdrop import Backdrop
from edgewise.reports.blocks import Block, Row, Table, Text, guarded
from edgewise.reports.brain_maps import thresholded_map
from edgewise.reports.map_files import is_cifti
from edgewise.reports.outputs import Outputs
from edgewise.reports.wording import cell, correction_name

_MOST_MAPS = 12


@guarded("the seed maps")
def seed_maps(backdrop: Backdrop) -> Iterator[Block]:
    status, run = backdrop.status, backdrop.run
    method = status.settings["methods"][0]
    names = _named(run, lambda label: boldmap("thresholded", method, seed=label))
    level = f"{correction_name(status.settings['corrections'][0])} at {status.settings['alpha']:g}"
    look_for = "Expect the strongest values at the seed and in the rest of its network."
    yield from _maps(backdrop, names, "Seed", "r", f"{level} ({method} test)", look_for)


@guarded("the task regression")
def task_maps(backdrop: Backdrop) -> Iterator[Block]:
    status, run = backdrop.status, backdrop.run
    names = _named(run, lambda label: statmap("thresholded", contrast=label))
    correction = status.settings["corrections"][0].replace("maxt", "holm")
    look_for = (
        "Expect compact clusters in grey matter; a rim around the brain points to motion with the task."
    )
    yield from _maps(
        backdrop,
        names,
        "Contrast",
        "Z",
        f"{correction_name(correction)} at {status.settings['alpha']:g}",
        look_for,
    )


def _named(run: Outputs, name: Callable[[str], str]) -> dict[str, str]:
    """The maps that there are, by label and in the order of their files."""
    return {label: name(label) for label in sorted(labels_in(run.tails, name(ANY)), key=name)}


def _maps(
    backdrop: Backdrop, names: dict[str, str], kind: str, unit: str, level: str, look_for: str
) -> Iterator[Block]:
    for label, name in list(names.items())[:_MOST_MAPS]:
        yield from _one_map(backdrop, name, f"{kind} {label}", unit, level, look_for)
    if len(names) > _MOST_MAPS:
        sidecars = {label: backdrop.run.sidecar(name) for label, name in names.items()}
        rows: list[Row] = [
            [key, cell(own["VoxelsSignificant"]), cell(own["VoxelsTested"])] for key, own in sidecars.items()
        ]
        detail = f"Only the first {_MOST_MAPS} are drawn."
        yield Table(
            f"All {len(names)} maps",
            [kind, f"Voxels that survive {level}", "Of"],
            rows,
            detail,
            sortable=True,
        )


@guarded("a map")
def _one_map(
    backdrop: Backdrop, name: str, title: str, unit: str, level: str, look_for: str
) -> Iterator[Block]:
    facts, path = backdrop.run.sidecar(name), backdrop.run.either(name)
    if path is None:
        raise FileNotFoundError(f"the status file lacks {name}")
    elements = "grayordinates" if is_cifti(path) else "voxels"
    detail = f"{facts['VoxelsSignificant']:,} of {facts['VoxelsTested']:,} {elements} survive {level}."
    if facts["VoxelsSignificant"]:
        yield from thresholded_map(path, backdrop, title, unit, look_for, detail, facts.get("SeedCentre"))
    else:
        yield Text(f"{title}: {detail}")
