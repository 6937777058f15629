"""What the group level finds on disk: runs, subjects, the participants table and the analyses."""

from contextlib import suppress
from dataclasses import dataclass

from edgewise.errors import EdgewiseError, NothingMatchedError
from edgewise.io.atlases.distinct_labels import distinctly_labelled
from edgewise.io.atlases.lookup import atlas_label
from edgewise.io.derivatives.status import RunStatus, read_statuses
from edgewise.io.derivatives.writers import plain
from edgewise.io.inputs.dataset import find_dataset
from edgewise.io.inputs.query import bare_labels
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis, AnalysisFinder
from edgewise.planning.group.covariates import Tables, find_tables, rows_are_sessions
from edgewise.planning.group.runs import GroupRun, select_runs
from edgewise.planning.group.withdrawn import withdrawn
from edgewise.settings import Settings
from edgewise.stats.quality.verdict import UNUSABLE

_MUCH_MOTION = 0.5
_GROUP_OPTIONS_TOO = (
    "atlases",
    "datasets",
    "methods",
    "alpha",
    "corrections",
    "random_seed",
    "graph_thresholds",
    "graph_edges",
    "graph_measures",
)


@dataclass(frozen=True, eq=False)
class Study:
    """All runs' statuses, the selected runs, and the labels of expected subjects who have no run at all."""

    statuses: list[RunStatus]
    runs: list[GroupRun]
    absent: list[str]
    tables: Tables
    analyses: list[Analysis]
    notes: list[str]


def find_study(settings: Settings) -> Study:
    """Read the participant level's statuses and the participants table. No connectome is opened."""
    output_dir = settings.output_dir.resolve()
    statuses = read_statuses(output_dir)
    runs = select_runs(statuses, output_dir, settings.selection, settings.group)
    known = {status.entities["sub"] for status in statuses}
    folders, dataset = [settings.fmri_dir], None
    # The inputs need not be at hand any more.
    with suppress(EdgewiseError):
        dataset = find_dataset(settings.fmri_dir, validate=False)
        known.update(dataset.subjects)
        folders.append(dataset.root)
    sessions = {status.entities["ses"] for status in statuses if "ses" in status.entities}
    tables, notes = find_tables(settings, folders, known, sessions)
    known.update(tables.participants.unmatched if tables.participants else ())
    subjects = sorted(bare_labels(settings.selection.participant_label, "sub") or known)
    if unknown := [label for label in subjects if label not in known]:
        raise NothingMatchedError(
            f"{output_dir} has no subject {some(unknown)}. It has: {some(sorted(known))}."
        )
    finder = AnalysisFinder(
        output_dir,
        statuses,
        runs,
        subjects,
        [atlas_label(spec) for spec in distinctly_labelled(settings.regions.atlases)]
        if "atlases" in settings.given
        else (),
        settings.methods.methods if "methods" in settings.given else (),
        settings.group.paired,
        rows_are_sessions(settings.group, tables, runs),
    )
    absent = sorted(set(subjects) - {run.subject for run in runs})
    notes += [*withdrawn(runs, dataset, tables.participants), *_cautions(runs, settings)]
    return Study(statuses, runs, absent, tables, list(finder.analyses()), notes)


def _cautions(runs: list[GroupRun], settings: Settings) -> list[str]:
    notes = []
    for state in ("failed", "running", "skipped", "excluded"):
        if sources := [run.status.source for run in runs if run.state == state]:
            word = "still running, or killed" if state == "running" else state
            notes.append(f"{len(sources)} run(s) not used ({word}): {some(sources, 4)}.")
    included = [run for run in runs if run.state == "included"]
    restless = [run.status.source for run in included if run.measure("mean_fd") > _MUCH_MOTION]
    if restless and settings.group.max_mean_fd is None:
        notes.append(
            f"Mean framewise displacement is above {_MUCH_MOTION} mm in {some(restless, 4)}. Such runs are "
            "included unless you set --max-mean-fd."
        )
    if unusable := [run.status.source for run in included if run.judgement.verdict == UNUSABLE]:
        notes.append(
            f"The verdict on {len(unusable)} run(s) is unusable: {some(unusable, 4)}. Such runs are included "
            "unless you set --exclude-verdict unusable."
        )
    if len(versions := sorted({run.status.version for run in included})) > 1:
        made = (
            f"{version} ({some([run.status.source for run in included if run.status.version == version], 4)})"
            for version in versions
        )
        notes.append(f"The runs were analysed by different versions of edgewise: {'; '.join(made)}.")
    asked, used = plain(settings.of_results()), included[0].status.settings if included else {}
    notes += [
        f"--{name.replace('_', '-')} has no effect at the group level. The participant level used "
        f"{used[name]}."
        for name in sorted(settings.given & set(used) - set(_GROUP_OPTIONS_TOO))
        if asked[name] != used[name]
    ]
    return notes
