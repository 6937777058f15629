"""The group level: plan every analysis, run their graphs, and publish all or nothing."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from edgewise.errors import BadDataError, UsageError
from edgewise.interfaces.group.contrast import SURVIVORS
from edgewise.io.atomic import writing
from edgewise.io.derivatives.readers import read_output_table
from edgewise.io.derivatives.stage import Provenance, Stage, Staged
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast, plan_contrasts
from edgewise.planning.group.index import RUNS_TABLE, Result, group_folder, publish_group
from edgewise.planning.group.runs import runs_table
from edgewise.planning.group.study import Study, find_study
from edgewise.runner.engine import execute
from edgewise.settings import Settings
from edgewise.workflows.group_analysis import contrast_prefix, init_group_wf


@dataclass(frozen=True)
class GroupSummary:
    """What to print: a few lines for each analysis, and notes that deserve a warning."""

    lines: tuple[str, ...]
    notes: tuple[str, ...]


def run_group(settings: Settings) -> GroupSummary:
    """Analyse the participant outputs into the `group` folder beside them. A dry run only plans."""
    if "maxt" in settings.multiplicity.corrections and not settings.group.n_perm:
        raise UsageError("--corrections maxt needs permutations, but --n-perm is 0.")
    study = find_study(settings)
    plans, notes = _plan(study, settings)
    results: list[Result] = []
    if not settings.running.dry_run:
        with tempfile.TemporaryDirectory(prefix="edgewise-") as temporary:
            work = Path(settings.running.work_dir or temporary).resolve() / "group"
            staged = [_stage_runs(study, settings, work)]
            for analysis, contrasts in plans:
                own = execute(init_group_wf(analysis, contrasts, settings), work, settings.running)
                results += _results(analysis, contrasts, own, study, settings)
                staged += own
            notes = list(dict.fromkeys([*notes, *(note for part in staged for note in part.notes)]))
            notes = publish_group(results, staged, notes, study.statuses, settings.output_dir)
    lines = (line for analysis, contrasts in plans for line in _lines(analysis, contrasts, settings))
    return GroupSummary(tuple(lines), tuple(notes))


def _plan(study: Study, settings: Settings) -> tuple[list[tuple[Analysis, list[Contrast]]], list[str]]:
    """An analysis whose subjects cannot carry the model is passed over, unless that leaves none."""
    plans, notes = [], list(study.notes)
    errors: dict[BadDataError, int] = {}
    for analysis in study.analyses:
        try:
            contrasts, own = plan_contrasts(analysis, settings.group, study.participants)
        except BadDataError as error:
            errors[error] = len(analysis.members)
            notes.append(f"{analysis.stem} was not analysed. {error}")
            continue
        plans.append((analysis, contrasts))
        notes += own
        if left_out := sorted(contrasts[0].left_out + analysis.left_out):
            who = some([f"sub-{subject} ({reason.rstrip('.')})" for subject, reason in left_out], 5)
            notes.append(f"{analysis.stem} leaves out {len(left_out)} subject(s): {who}.")
    if not plans:
        raise max(errors, key=errors.__getitem__)
    if settings.group.group_model and not settings.group.contrast and settings.group.formula.terms:
        notes.append("Only the mean was tested. Name the terms of --group-model to test with --contrast.")
    return plans, notes


def _stage_runs(study: Study, settings: Settings, work: Path) -> Staged:
    stem, tail = RUNS_TABLE.split("_")
    sources = tuple(f"bids::{run.status.path(Path()).as_posix()}" for run in study.runs)
    stage = Stage(work, Provenance(stem, sources, (settings.group,)))
    with writing(work):
        stage.table(
            tail, runs_table(study.runs, study.absent), "Each selected run's QC, and its part in the group."
        )
        return Staged.read(stage.close())


def _results(
    analysis: Analysis,
    contrasts: Sequence[Contrast],
    staged: Sequence[Staged],
    study: Study,
    settings: Settings,
) -> Iterator[Result]:
    """The index's entries: each contrast, and the analysis's description."""
    names = sorted(file.name for part in staged for file in part.files)
    shared = {
        "Stem": analysis.stem,
        "Tasks": analysis.tasks,
        "Space": analysis.space,
        "Atlas": analysis.atlas,
        "Method": analysis.method,
        "Paired": analysis.paired,
        "Earlier": False,
        "Settings": {
            **asdict(settings.group),
            **asdict(settings.multiplicity),
            "random_seed": settings.methods.random_seed,
        },
        "ParticipantSettings": analysis.settings,
        "OutputsDigest": analysis.digest,
    }
    table, columns = study.participants, settings.group.formula.names
    used = (
        table
        and columns
        and {"File": table.path.resolve(), "Columns": columns, "Digest": table.digest(columns)}
    )
    for contrast in contrasts:
        prefix = contrast_prefix(analysis, contrast)
        yield {
            "Kind": "contrast",
            "Prefix": prefix,
            "Name": contrast.name,
            "Meaning": contrast.meaning,
            "Subjects": len(contrast.rows),
            "Model": " + ".join(":".join(term) for term in settings.group.formula.terms),
            "Levels": {
                name: {level: covariate.values.count(level) for level in covariate.levels}
                for name, covariate in contrast.covariates.items()
                if covariate.levels
            },
            "Participants": used or None,
            **shared,
            "Files": [name for name in names if name.startswith(f"{prefix}_")],
        }
    if own := [name for name in names if not name.startswith(f"{analysis.stem}_contrast-")]:
        yield {
            "Kind": "description",
            "Prefix": analysis.stem,
            "Subjects": len(analysis.members),
            **shared,
            "Files": own,
        }


def _lines(analysis: Analysis, contrasts: Sequence[Contrast], settings: Settings) -> Iterator[str]:
    n_runs = len(analysis.sources(contrasts[0].rows))
    yield f"{analysis.stem}: {len(contrasts[0].rows)} subjects, {n_runs} runs, {analysis.method} variances"
    for contrast in contrasts:
        yield f"  contrast-{contrast.name}: {contrast.meaning}"
        if not settings.running.dry_run:
            path = group_folder(settings.output_dir) / f"{contrast_prefix(analysis, contrast)}_{SURVIVORS}"
            table = read_output_table(path)[:-1]
            counts = ", ".join(
                f"{row.correction} {row.positive + row.negative:,}" for row in table.itertuples()
            )
            yield f"    of {table.tested[0]:,} edges, p <= {settings.multiplicity.alpha:g}: {counts}"
