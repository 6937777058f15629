"""A run's connectomes by condition, and their differences."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edgewise.io.derivatives.names import ANY, labels_in, relmat
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Block, Row, Table, guarded
from edgewise.reports.connectome import matrix_pair, survivors
from edgewise.reports.outputs import Nodes, Outputs, upper
from edgewise.reports.wording import cell, correction_name

_MOST_FIGURES = 4


@guarded("the conditions")
def conditions(status: RunStatus, output_dir: Path, atlas: str) -> Iterator[Block]:
    files, alpha = Outputs.of_run(status, output_dir).of_atlas(atlas), status.settings["alpha"]
    singles, pairs = (labels_in(files.tails, relmat(stat, condition=ANY)) for stat in ("edf", "effect"))
    if not singles:
        return
    correction = status.settings["corrections"][0].replace("maxt", "holm")
    level = f"{correction_name(correction)} at {alpha:g}"
    facts = {label: files.sidecar(relmat(f"p{correction}", condition=label)) for label in singles + pairs}
    edf = {label: float(np.nanmedian(upper(files.matrix("edf", condition=label)[0]))) for label in singles}
    rows: list[Row] = [
        [
            label,
            cell(edf.get(label, np.nan)),
            cell(sidecar["EdgesSignificant"]),
            cell(sidecar["EdgesTested"]),
        ]
        for label, sidecar in facts.items()
    ]
    yield Table(
        "Conditions and their differences",
        ["Connectome", "Effective frames (median edge)", f"Edges that survive {level}", "Of"],
        rows,
        "An edge that survives in one condition and not in another need not differ between them. Only the "
        "rows of differences test that.",
    )
    nodes = Nodes.read(output_dir, atlas, files.matrix("edf", condition=singles[0])[1])
    for start in range(0, min(len(singles), 2 * _MOST_FIGURES), 2):
        panels = {own: files.matrix("pearsoncorrelation", condition=own)[0] for own in singles[start:][:2]}
        for r in panels.values():
            np.fill_diagonal(r, np.nan)
        look_for = "Expect the same networks in every condition, and more noise in a short one."
        yield from matrix_pair(f"Connectivity in {' and '.join(panels)}", panels, nodes, "r", look_for)
    for label in sorted(pairs, key=lambda label: -facts[label]["EdgesSignificant"])[:_MOST_FIGURES]:
        effect, p = (files.matrix(stat, condition=label)[0] for stat in ("effect", f"p{correction}"))
        kept = np.where(p > alpha, 0, effect)
        first, second = files.sidecar(relmat("effect", condition=label))["Conditions"]
        panels = {"All differences": effect, f"The {len(survivors(kept)):,} that survive {level}": kept}
        look_for = f"Red edges are more positive in {first}, and blue ones in {second}."
        yield from matrix_pair(f"{first} less {second}", panels, nodes, "Δz", look_for)
