"""The group's table of runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from edgewise.io.readers import read_output_table
from edgewise.reports.blocks import Block, Cell, Figure, Table, Text, Tone, guarded
from edgewise.reports.figures.distributions import histograms
from edgewise.reports.verdict import cautions
from edgewise.reports.wording import cell, counted, listed

_TEXT = ("participant_id", "source", "status", "reason")
_NUMBERS = {
    "mean_fd": ("Mean FD (mm)", ".2f"),
    "max_fd": ("Max FD (mm)", ".2f"),
    "censored_frames": ("Frames censored", ",.0f"),
    "kept_frames": ("Frames kept", ",.0f"),
    "mean_spike_percentage": ("Spikes (%)", ".1f"),
    "dof": ("Observations left", ",.0f"),
}
_PLOTTED = {
    "mean_fd": "mean framewise displacement (mm)",
    "mean_spike_percentage": "mean spike percentage",
    "dof": "independent observations left",
}
_TONES: dict[str, Tone] = {"included": "plain", "joined": "plain", "excluded": "care", "skipped": "care"}


@guarded("the table of runs")
def runs_table(path: Path, output_dir: Path) -> Iterator[Block]:
    table = read_output_table(path, text=_TEXT)
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, *_TEXT, *_NUMBERS])))
    table[list(_TEXT)] = table[list(_TEXT)].astype(object).fillna("")
    counts = listed(f"{count:,} {status}" for status, count in table["status"].value_counts().items())
    yield Text(f"Runs of {counted(table['participant_id'].nunique(), 'subject')}: {counts}.")
    entities = [source.split("_")[1:] for source in table["source"]]
    # What all runs share, such as their space, only makes the column wide.
    shared = set.intersection(*(set(own) for own in entities if own)) if any(entities) else set()
    names = [" ".join(part for part in own if part not in shared or part[:5] == "task-") for own in entities]
    yield Table(
        "Quality of each run",
        ["Subject", "Run", "Status", "Remarks", *(heading for heading, _ in _NUMBERS.values())],
        [_row(run, name, output_dir) for run, name in zip(table.to_dict("records"), names, strict=True)],
        "Click a heading to sort, and a subject to open its page. FD is framewise displacement. "
        "Observations left are the degrees of freedom after filtering, censoring and regression.",
        n_text=4,
        sortable=True,
    )
    used = table[table["status"] == "included"]
    panels = [
        (label, used[name].to_numpy(float)) for name, label in _PLOTTED.items() if used[name].notna().any()
    ]
    if panels:
        look_for = "Runs far from the rest deserve a look; --max-mean-fd and --min-dof leave them out."
        yield Figure("The included runs", histograms(panels, "runs"), look_for)


def _row(run: dict[Any, Any], name: str, output_dir: Path) -> list[str | Cell]:
    page = f"{run['participant_id']}.html"
    link = quote(page) if (output_dir / page).is_file() else ""
    tone, remarks = _TONES.get(run["status"], "bad"), run["reason"]
    if run["status"] == "included" and (doubts := list(cautions(run))):
        tone, remarks = "care", " ".join(doubt.what for doubt in doubts)
    numbers = [cell(run[column], form) for column, (_, form) in _NUMBERS.items()]
    return [Cell(run["participant_id"], link=link), name, Cell(run["status"], tone=tone), remarks, *numbers]
