"""Whether a run can be used, and on how much data it rests."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from edgewise.io.derivatives.names import SUMMARY_QC, of_atlas, relmat
from edgewise.io.derivatives.status import RunStatus
from edgewise.planning.run.outlook import FEW_SURVIVE
from edgewise.reports.blocks import Block, Cell, Figure, Row, Table, Text, Tone, Verdict, problem
from edgewise.reports.figures.bars import budget_bar
from edgewise.reports.outputs import Outputs, connectomes_in
from edgewise.reports.wording import cell, correction_name, listed, number, run_title

# Rules of thumb. They change a label on the page, and no result.
HIGH_MEAN_FD = 0.5
HIGH_CENSORED_SHARE = 1 / 3
LOW_DOF = 30
HIGH_VOLATILITY = 1.2

_HEADINGS = ("Observations left", "Edges that survive", "Mean motion", "Frames censored")
_NOT_DONE: dict[str, tuple[str, Tone, str]] = {
    "skipped": ("Skipped", "care", "This run cannot be used: it has too little data to test."),
    "failed": ("Failed", "bad", "This run has no results."),
    "running": (
        "Unfinished",
        "bad",
        "This run has no results to trust: its job is still running, or was killed. If it was killed, run "
        "the same command again.",
    ),
}


class Caution(NamedTuple):
    what: str
    why: str


def cautions(summary: Mapping[str, float]) -> Iterator[Caution]:
    """Why to look twice at a finished run."""
    if summary["mean_fd"] > HIGH_MEAN_FD:
        yield Caution(
            f"Mean head motion is above {HIGH_MEAN_FD} mm a frame.",
            "Motion makes correlations that no test can tell from neural ones.",
        )
    share = summary["censored_frames"] / (summary["censored_frames"] + summary["kept_frames"])
    if share > HIGH_CENSORED_SHARE:
        yield Caution(f"{share:.0%} of the frames were censored.", "Those in between may hold motion too.")
    if summary["dof"] < LOW_DOF:
        yield Caution(
            f"Fewer than {LOW_DOF} independent observations are left.",
            "Only very strong edges can be found. Fewer regressors or a wider band would leave more.",
        )


def title_of(status: RunStatus) -> str:
    return run_title(status.entities) + (f" · {len(status.combined)} runs joined" if status.combined else "")


def overview(verdicts: Sequence[Verdict]) -> Table:
    """One line a run, so that a bad one shows on the first screen."""
    rows: list[Row] = [
        [
            Cell(verdict.title, link=verdict.anchor and f"#{verdict.anchor}"),
            Cell(verdict.label, tone=verdict.tone),
            *([value for value, _ in verdict.figures] or [""] * len(_HEADINGS)),
        ]
        for verdict in verdicts
    ]
    return Table("All runs", ["Run", "Verdict", *_HEADINGS], rows, n_text=2)


def judge(status: RunStatus, run: Outputs) -> Verdict:
    if status.status != "done":
        label, tone, meaning = _NOT_DONE.get(status.status, _NOT_DONE["running"])
        reasons = [meaning, *filter(None, [status.reason])]
        return Verdict("", title_of(status), label, tone, reasons=reasons, notes=status.notes)
    try:
        return _judge_finished(status, run)
    except Exception as error:
        blocks = [problem(f"the verdict on {status.source}", error)]
        return Verdict(status.source, title_of(status), "Damaged", "bad", blocks, notes=status.notes)


def _judge_finished(status: RunStatus, run: Outputs) -> Verdict:
    summary, settings = run.row(SUMMARY_QC), status.settings
    found = {
        (atlas, method): run.sidecar(of_atlas(atlas, relmat("thresholded", method)))
        for atlas, methods in connectomes_in(status).items()
        for method in methods
    }
    (atlas, method), first = next(iter(found.items()))
    level = f"{correction_name(first['Correction'])} at {settings['alpha']:g}"
    reasons = [" ".join(caution) for caution in cautions(summary)]
    if not first["EdgesSignificant"]:
        reasons.append(f"No edge of {atlas} survives {level}.")
    if all(name != "calibrated" for _, name in found):
        reasons.append(
            f"The {method} test does not allow for confound regression, so its p-values can be too "
            "small. Add --methods calibrated, the default, which does."
        )
    figures = [
        (
            number(summary["dof"]),
            f"independent observations are left, from {number(summary['frames'])} frames",
        ),
        (
            number(first["EdgesSignificant"]),
            f"of {first['EdgesTested']:,} edges survive {level} ({atlas}, {method} test)",
        ),
        (
            f"{number(summary['mean_fd'], '.2f')} mm".replace("n/a mm", "n/a"),
            "mean head motion (framewise displacement)",
        ),
        (
            number(summary["censored_frames"]),
            f"frames censored; {summary['kept_frames'] * summary['tr'] / 60:.1f} minutes are kept",
        ),
    ]
    blocks: list[Block] = [
        *_outlook(summary, run.sidecar(SUMMARY_QC).get("Advice", ()), level, first),
        Figure(
            "Where the observations went",
            budget_bar(summary),
            "The dark blue part is what the tests rest on: the longer it is, the weaker the edges they can "
            "find.",
            "Filtered frames repeat their neighbours, so a censored frame can cost less than one "
            "observation.",
        ),
    ]
    if len(found) > 1:
        rows: list[Row] = [
            [*key, cell(own["EdgesSignificant"]), cell(own["EdgesTested"])] for key, own in found.items()
        ]
        blocks.append(
            Table(
                f"Edges that survive {level}", ["Atlas", "Test", "Survive", "Of"], rows, n_text=2, folded=True
            )
        )
    notes = [*status.notes, *([f"It joins {listed(status.combined)}."] if status.combined else [])]
    label = "Use with care" if reasons else "Usable"
    tone: Tone = "care" if reasons else "good"
    return Verdict(status.source, title_of(status), label, tone, blocks, figures, reasons, notes)


def _outlook(
    summary: Mapping[str, float], advice: Sequence[str], level: str, found: Mapping[str, Any]
) -> Iterator[Block]:
    if math.isnan(summary.get("detectable_r", math.nan)):  # Earlier versions did not record it.
        return
    swings = (
        f" The regions grow noisy together (κ = {summary['volatility']:.2f}), which the calibrated test "
        "allows for at a cost in power."
    )
    yield Text(
        f"Detectable r: this run finds a true correlation of {summary['detectable_r']:.2f} four times in "
        f"five after {level}, even as the only true edge; without correction, "
        f"{summary['detectable_r_uncorrected']:.2f}. An edge that does not survive may still be real."
        + swings
        * (summary["volatility"] > HIGH_VOLATILITY)
    )
    if advice and found["EdgesSignificant"] < FEW_SURVIVE * found["EdgesTested"]:
        yield Text(" ".join(["Few edges survive.", *advice]), "care")
