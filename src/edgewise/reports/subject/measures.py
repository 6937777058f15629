"""A run's further connectomes in one atlas: between networks, and of partial correlations."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edgewise.io.derivatives.names import (
    ANY,
    NETWORKS,
    NETWORKS_PARTIAL,
    PARTIAL,
    PARTIAL_R,
    labels_in,
    of_duration,
    relmat,
)
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Block, Row, Table, guarded
from edgewise.reports.connectome import matrix_pair
from edgewise.reports.outputs import Nodes, Outputs, upper
from edgewise.reports.wording import cell, correction_name

_NETWORKS = (
    "Each row and column is a network, whose series is the mean of its regions'. Grey cells have no value."
)
_LOOK_FOR_PARTIAL = "These are the links that the others do not explain, so expect fewer and weaker ones."
# The `desc` of each test, with the `stat` and `desc` of its values, its title and what to look for.
_SHOWN = {
    NETWORKS: (
        ("pearsoncorrelation", NETWORKS),
        "Connectivity between networks",
        "Networks have steadier series and far fewer pairs than regions, so they often show more.",
    ),
    PARTIAL: ((PARTIAL_R, None), "Partial correlation between regions", _LOOK_FOR_PARTIAL),
    NETWORKS_PARTIAL: ((PARTIAL_R, NETWORKS), "Partial correlation between networks", _LOOK_FOR_PARTIAL),
}


@guarded("the connectomes of networks and of partial correlations")
def further_connectomes(status: RunStatus, output_dir: Path, atlas: str) -> Iterator[Block]:
    files, alpha = Outputs.of_run(status, output_dir).of_atlas(atlas), status.settings["alpha"]
    for desc, (values, title, look_for) in _SHOWN.items():
        corrections = (status.settings["corrections"][0], "holm")  # Holm's stands in for a missing max-T.
        correction = next((name for name in corrections if files.has(relmat(f"p{name}", desc))), None)
        if not correction:
            continue
        r, names = files.matrix(*values)
        np.fill_diagonal(r, np.nan)
        p = files.matrix(f"p{correction}", desc)[0]
        counts = f"{np.sum(upper(p) <= alpha):,} of {np.isfinite(upper(p)).sum():,}"
        panels = {
            "All correlations": r,
            f"The {counts} that survive {correction_name(correction)} at {alpha:g}": r * (p <= alpha),
        }
        nodes = Nodes.read(output_dir, atlas, names) if desc == PARTIAL else Nodes(names)
        yield from matrix_pair(title, panels, nodes, "r", look_for, None if desc == PARTIAL else _NETWORKS)
    yield from _equal_durations(files, status.settings["corrections"][0], alpha)


def _equal_durations(files: Outputs, correction: str, alpha: float) -> Iterator[Block]:
    correction = "holm" if correction == "maxt" else correction
    adjusted = relmat(f"p{correction}")
    rows: list[Row] = []
    for label in sorted(labels_in(files.tails, of_duration(ANY, adjusted)), key=_seconds):
        found = files.sidecar(of_duration(label, adjusted))
        rows.append([f"{_seconds(label):g} s", cell(found["EdgesSignificant"]), cell(found["EdgesTested"])])
    if rows:
        title = (
            f"Connectomes of equal duration: edges that survive {correction_name(correction)} at {alpha:g}"
        )
        yield Table(title, ["Duration", "Survive", "Of"], rows)


def _seconds(label: str) -> float:
    return float(label.replace("p", "."))
