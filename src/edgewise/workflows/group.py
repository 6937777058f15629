"""The group level: plan every analysis, run their graphs, and publish all or nothing."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from edgewise.errors import BadDataError, UsageError
from edgewise.interfaces.group_contrast import SURVIVORS
from edgewise.io.atomic import writing
from edgewise.io.cohorts import Cohort
from edgewise.io.contrasts import Contrast, plan_contrasts
from edgewise.io.group_index import RUNS_TABLE, Result, group_folder, publish_group
from edgewise.io.group_runs import runs_table
from edgewise.io.listing import some
from edgewise.io.readers import read_output_table
from edgewise.io.stage import Provenance, Stage, Staged
from edgewise.io.study import Study, find_study
from edgewise.settings import Settings
from edgewise.workflows.engine import execute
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
            for cohort, contrasts in plans:
                own = execute(init_group_wf(cohort, contrasts, settings), work, settings.running)
                results += _results(cohort, contrasts, own, study, settings)
                staged += own
            notes = list(dict.fromkeys([*notes, *(note for part in staged for note in part.notes)]))
            notes = publish_group(results, staged, notes, study.statuses, settings.output_dir)
    lines = (line for cohort, contrasts in plans for line in _lines(cohort, contrasts, settings))
    return GroupSummary(tuple(lines), tuple(notes))


def _plan(study: Study, settings: Settings) -> tuple[list[tuple[Cohort, list[Contrast]]], list[str]]:
    """An analysis whose subjects cannot carry the model is passed over, unless that leaves none."""
    plans, notes = [], list(study.notes)
    errors: dict[BadDataError, int] = {}
    for cohort in study.cohorts:
        try:
            contrasts, own = plan_contrasts(cohort, settings.group, study.participants)
        except BadDataError as error:
            errors[error] = len(cohort.members)
            notes.append(f"{cohort.stem} was not analysed. {error}")
            continue
        plans.append((cohort, contrasts))
        notes += own
        if left_out := sorted(contrasts[0].left_out + cohort.left_out):
            who = some([f"sub-{subject} ({reason.rstrip('.')})" for subject, reason in left_out], 5)
            notes.append(f"{cohort.stem} leaves out {len(left_out)} subject(s): {who}.")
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
    cohort: Cohort, contrasts: Sequence[Contrast], staged: Sequence[Staged], study: Study, settings: Settings
) -> Iterator[Result]:
    """The index's entries: each contrast, and the cohort's description."""
    names = sorted(file.name for part in staged for file in part.files)
    shared = {
        "Stem": cohort.stem,
        "Tasks": cohort.tasks,
        "Space": cohort.space,
        "Atlas": cohort.atlas,
        "Method": cohort.method,
        "Paired": cohort.paired,
        "Earlier": False,
        "Settings": {
            **asdict(settings.group),
            **asdict(settings.multiplicity),
            "random_seed": settings.methods.random_seed,
        },
        "ParticipantSettings": cohort.settings,
        "OutputsDigest": cohort.digest,
    }
    table, columns = study.participants, settings.group.formula.names
    used = (
        table
        and columns
        and {"File": table.path.resolve(), "Columns": columns, "Digest": table.digest(columns)}
    )
    for contrast in contrasts:
        prefix = contrast_prefix(cohort, contrast)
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
    if own := [name for name in names if not name.startswith(f"{cohort.stem}_contrast-")]:
        yield {
            "Kind": "description",
            "Prefix": cohort.stem,
            "Subjects": len(cohort.members),
            **shared,
            "Files": own,
        }


def _lines(cohort: Cohort, contrasts: Sequence[Contrast], settings: Settings) -> Iterator[str]:
    n_runs = len(cohort.sources(contrasts[0].rows))
    yield f"{cohort.stem}: {len(contrasts[0].rows)} subjects, {n_runs} runs, {cohort.method} variances"
    for contrast in contrasts:
        yield f"  contrast-{contrast.name}: {contrast.meaning}"
        if not settings.running.dry_run:
            path = group_folder(settings.output_dir) / f"{contrast_prefix(cohort, contrast)}_{SURVIVORS}"
            table = read_output_table(path)[:-1]
            counts = ", ".join(
                f"{row.correction} {row.positive + row.negative:,}" for row in table.itertuples()
            )
            yield f"    of {table.tested[0]:,} edges, p <= {settings.multiplicity.alpha:g}: {counts}"
