"""A run's correlations over time."""

from collections.abc import Iterator

import numpy as np

from edgewise.io.derivatives.dynamic_files import read_dynamic
from edgewise.io.derivatives.names import DYNAMIC, DYNAMIC_SERIES, dynamic_relmat
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Block, Figure, Text, guarded
from edgewise.reports.figures.bands import band_plots
from edgewise.reports.outputs import Outputs, upper
from edgewise.reports.wording import correction_name, counted, p_cell
from edgewise.stats.arrays import Floats

_EACH = 3


@guarded("the dynamic bands")
def dynamics(status: RunStatus, files: Outputs) -> Iterator[Block]:
    """`files` are one atlas's."""
    path = files.either(DYNAMIC_SERIES, (".tsv", ".h5"))
    if path is None:
        if status.settings["dynamic"] != "none":
            yield Text("No correlations were followed over time in this atlas; see the verdict's notes.")
        return
    facts = files.sidecar(DYNAMIC_SERIES)
    static, names = files.matrix("staticr", DYNAMIC)
    static, sd = upper(static), upper(files.matrix("sd", DYNAMIC)[0])
    p = _p_static(files, "")
    followed = np.flatnonzero(np.isfinite(sd))
    changing = followed[np.lexsort((-sd[followed], (sd * 0 if p is None else p)[followed]))][:_EACH]
    strongest = followed[np.argsort(-np.abs(static[followed]), kind="stable")]
    chosen = list(dict.fromkeys([*changing, *strongest[: 2 * _EACH]]))[: 2 * _EACH]
    ends = np.transpose(np.triu_indices(len(names), 1))[chosen]
    pairs = [(names[one], names[other]) for one, other in ends]
    curves = {frozenset(pair): rows for pair, rows in read_dynamic(path, pairs).groupby(["node1", "node2"])}
    panels = [
        (pair, _remark(static, p, at), curves[frozenset(pair)], static[at])
        for pair, at in zip(pairs, chosen, strict=True)
    ]
    level, band = f"{facts['ConfidenceLevel']:.0%}", "pale band" if p is not None else "band"
    details = [
        f"The dashed line is the whole run's correlation. Windows span {facts['WindowFrames']} frames.",
        f"The dark {level} band holds at each time, and the pale one at all times at once."
        if p is not None
        else f"The {level} band ({facts['Method']}) holds at each time alone: chance often leaves it.",
    ]
    if len(followed) > len(chosen):
        details.append(
            f"Of {len(followed):,} pairs, the top row has those that change most and the bottom row the "
            "strongest. Some pairs always look changeable by chance."
        )
    yield Figure(
        "Correlation over time",
        band_plots(panels),
        f"A swing suggests real change only where the dashed line leaves the {band}.",
        " ".join(details),
    )
    correction = next((name for name in status.settings["corrections"] if name != "maxt"), "holm")
    if (adjusted := _p_static(files, correction)) is not None:
        alpha = status.settings["alpha"]
        yield Text(
            f"Connectivity changes significantly over time in {np.sum(adjusted <= alpha):,} of "
            f"{counted(len(followed), 'pair')}, after {correction_name(correction)} at {alpha:g}."
        )


def _p_static(files: Outputs, correction: str) -> Floats | None:
    stat = f"pstatic{correction}"
    return upper(files.matrix(stat, DYNAMIC)[0]) if files.has(dynamic_relmat(stat)) else None


def _remark(static: Floats, p: Floats | None, at: int) -> str:
    change = "" if p is None else f"; change: uncorrected p = {p_cell(p[at]).text}"
    return f"r = {static[at]:z.2f}".replace("-", "−") + change
