"""A run's seed maps and task regression maps."""

from collections.abc import Callable, Iterator

import numpy as np

from edgewise.io.derivatives.names import ANY, DF_MAP, boldmap, labels_in, statmap
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Block, Figure, Row, Table, Text, guarded
from edgewise.reports.figures.bars import labelled_bars
from edgewise.reports.figures.brain import glass_map
from edgewise.reports.map_files import as_volume, is_cifti, read_structures, read_voxels
from edgewise.reports.outputs import Outputs
from edgewise.reports.wording import cell, correction_name

_MOST_MAPS = 12
# With a larger share of voxels, every line of sight meets one and a glass brain shows nothing.
_CROWDED = 0.1


@guarded("the seed maps")
def seed_maps(status: RunStatus, run: Outputs) -> Iterator[Block]:
    method = status.settings["methods"][0]
    names = _named(run, lambda label: boldmap("thresholded", method, seed=label))
    level = f"{correction_name(status.settings['corrections'][0])} at {status.settings['alpha']:g}"
    look_for = "Expect the strongest values at the seed and in the rest of its network."
    yield from _maps(run, names, "Seed", "r", f"{level} ({method} test)", look_for)


@guarded("the task regression")
def task_maps(status: RunStatus, run: Outputs) -> Iterator[Block]:
    names = _named(run, lambda label: statmap("thresholded", contrast=label))
    correction = status.settings["corrections"][0].replace("maxt", "holm")
    look_for = (
        "Expect compact clusters in grey matter; a rim around the brain points to motion with the task."
    )
    yield from _maps(
        run,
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
    run: Outputs, names: dict[str, str], kind: str, unit: str, level: str, look_for: str
) -> Iterator[Block]:
    for label, name in list(names.items())[:_MOST_MAPS]:
        yield from _one_map(run, name, f"{kind} {label}", unit, level, look_for)
    if len(names) > _MOST_MAPS:
        sidecars = {label: run.sidecar(name) for label, name in names.items()}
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
def _one_map(run: Outputs, name: str, title: str, unit: str, level: str, look_for: str) -> Iterator[Block]:
    facts, path, df_path = run.sidecar(name), run.either(name), run.either(DF_MAP)
    if path is None or df_path is None:
        raise FileNotFoundError(f"the status file lacks {name} or {DF_MAP}")
    elements = "grayordinates" if is_cifti(path) else "voxels"
    detail = f"{facts['VoxelsSignificant']:,} of {facts['VoxelsTested']:,} {elements} survive {level}."
    if not facts["VoxelsSignificant"]:
        yield Text(f"{title}: {detail}")
    elif is_cifti(path):
        shares = {key: 100 * np.mean(np.abs(values) > 0) for key, values in read_structures(path).items()}
        drawing = labelled_bars(list(shares), list(shares.values()), "grayordinates that survive (%)")
        detail += " A CIFTI file holds no surface to draw on: open the map in Connectome Workbench."
        yield Figure(title, drawing, "Long bars show which structures hold the result.", detail)
    else:
        values, affine = read_voxels(path)
        volume = as_volume(np.nan_to_num(values[..., 0]), read_voxels(df_path)[0][..., 0] > 0, affine)
        centre = facts.get("SeedCentre")
        if cut := facts["VoxelsSignificant"] > _CROWDED * facts["VoxelsTested"]:
            detail += f" The views are slices through the {'seed' if centre else 'largest value'}."
        else:
            detail += " Each view shows the largest value along the line of sight."
        detail += " The ring marks the seed." if centre else ""
        yield Figure(title, glass_map(volume, unit, centre, cut=cut), look_for, detail)
