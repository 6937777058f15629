"""The group's page: each contrast in a line, the runs, each contrast in full, summaries and the methods."""

from collections.abc import Sequence
from pathlib import Path

from edgewise.io.derivatives.names import DF_MAP, GROUP_PAGE
from edgewise.io.derivatives.status import RunStatus, read_statuses
from edgewise.planning.group.index import Result
from edgewise.reports.backdrop import Backdrop
from edgewise.reports.blocks import Block, Chapter, Section, Text, Verdict, problem
from edgewise.reports.figures.brain import Volume
from edgewise.reports.group import effects as group_effects
from edgewise.reports.group import summaries as group_summaries
from edgewise.reports.group.maps import map_sections
from edgewise.reports.group.results import current_results, outputs_of
from edgewise.reports.group.runs import runs_table
from edgewise.reports.group.subjects import left_out, subject_values
from edgewise.reports.group.verdict import analysis_title, anchor, contrast_title, is_mean, judge_contrast
from edgewise.reports.methods.text import methods_chapter
from edgewise.reports.page import write_page
from edgewise.reports.wording import counted

_OPENING = (
    "An edge is the correlation between two regions' signals. Each one is tested across subjects, who "
    "count by the precision of their own estimate. It survives if it is significant after correcting for "
    "the number of edges (max-T guards against any false edge; FDR limits the share of false ones)."
)


def write_group_report(output_dir: Path) -> Path:
    """Write `group.html` from the group level's outputs, and return its path."""
    statuses = read_statuses(output_dir)
    current = current_results(output_dir, statuses)
    opening: list[Block] = [Text(_OPENING), *current.warnings]
    # Pearson's connectomes have no Desc, and come first.
    results = sorted(current.results, key=lambda one: bool(one.get("Desc")))
    contrasts = sorted((one for one in results if one["Kind"] == "contrast"), key=is_mean)
    chapters = []
    if current.runs_table:
        models = [outputs_of(result, output_dir) for result in contrasts]
        runs = runs_table(current.runs_table, output_dir, models)
        chapters.append(Chapter("runs", "Runs", [Section("", runs)]))
    several = len({analysis_title(result) for result in current.results}) > 1
    for result in contrasts:
        title = contrast_title(result) + f" ({analysis_title(result)})" * several
        chapters.append(
            Chapter(anchor(result), title, _contrast(result, _runs_of(result, statuses), output_dir))
        )
    for result in results:
        if result["Kind"] == "description":
            sections = [
                Section("Motion (QC-FC)", group_summaries.qcfc(result, output_dir)),
                Section("Prevalence", group_summaries.prevalence(result, output_dir)),
                Section("Dynamics", group_summaries.dynamics(result, output_dir)),
            ]
            chapters.append(
                Chapter(
                    anchor(result), "Across subjects" + f" ({analysis_title(result)})" * several, sections
                )
            )
    if current.results:
        used = {run.source: run for result in current.results for run in _runs_of(result, statuses)}
        chapters.append(methods_chapter(output_dir, list(used.values()), current.results))
    verdicts = [judge_contrast(result, output_dir) for result in contrasts]
    if current.notes:
        label = counted(len(current.notes), "note")
        verdicts.append(Verdict("", "From the group analysis", label, "care", notes=current.notes))
    return write_page(output_dir / GROUP_PAGE, "Group results", opening, verdicts, chapters)


def _runs_of(result: Result, statuses: Sequence[RunStatus]) -> list[RunStatus]:
    """The finished runs of the result's kind, with the settings that it was made from."""
    return [
        run
        for run in statuses
        if run.status == "done"
        and run.entities.get("task") in result["Tasks"]
        and run.entities.get("space") == result["Space"]
        and run.has(result["Reads"])
        and all(run.settings.get(name) == value for name, value in result["ParticipantSettings"].items())
    ]


def _contrast(result: Result, runs: Sequence[RunStatus], output_dir: Path) -> list[Section]:
    files = outputs_of(result, output_dir)
    blocks = left_out(files)
    if result["Unit"] == "region":
        return [Section("Regions", [*blocks, *group_effects.regions(files, result)])]
    if result["Unit"] != "edge":
        return map_sections(files, result, blocks, Backdrop(runs[0], output_dir))
    outline: Volume | None = None
    try:
        if run := next((run for run in runs if run.has(f"{DF_MAP}.nii.gz")), None):
            outline = Backdrop(run, output_dir).outline
    except Exception as error:
        blocks.append(problem("the brain's outline", error))
    return [
        Section("Effects", [*blocks, *group_effects.effects(result, output_dir, outline)]),
        Section("Networks", group_effects.networks(result, output_dir)),
        Section(
            "Strongest edges",
            [*subject_values(files, result, "edge"), *group_effects.strongest(files, result)],
        ),
        Section("Graph measures", group_effects.graph_tests(files, result)),
    ]
