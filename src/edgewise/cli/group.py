"""The group level's messages and report."""

from collections.abc import Iterator

from edgewise.cli.console import log
from edgewise.cli.progress import open_log
from edgewise.cli.reporting import report_group
from edgewise.io.derivatives.description import check_output
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import contrast_prefix
from edgewise.planning.group.index import Result, read_group_index
from edgewise.planning.group.model import Model
from edgewise.planning.group.plan import GroupPlan, plan_group
from edgewise.reports.group.results import median_df, outputs_of, survivor_counts
from edgewise.runner.group import run_group
from edgewise.runner.preflight import check_group_level
from edgewise.settings import Settings


def group_level(settings: Settings) -> int:
    """Combine the participant outputs. Returns the exit code."""
    check_output(settings.output_dir, settings.fmri_dir)
    check_group_level(settings)
    if settings.output_dir.is_dir() and not settings.running.dry_run:
        open_log(settings.output_dir)
    plan = plan_group(settings)
    for note in plan.notes if settings.running.dry_run else run_group(plan, settings):
        log.warning("%s", note)
    for line in summary(plan, settings):
        log.info("%s", line)
    if not settings.running.dry_run:
        report_group(settings.output_dir)
    return 0


def summary(plan: GroupPlan, settings: Settings) -> list[str]:
    """A few lines for each analysis: what it tests and, after a real run, what survived."""
    results = [] if settings.running.dry_run else read_group_index(settings.output_dir)["Results"]
    made = {(result["Prefix"], result["Desc"]): result for result in results if not result["Earlier"]}
    lines = []
    for analysis, model in plan.analyses:
        variances = f", {analysis.method} variances" if analysis.method else ""
        lines.append(f"{analysis.title}: {_sample(analysis, model)}{variances}")
        for contrast in model.contrasts:
            lines.append(f"  contrast-{contrast.name}: {contrast.meaning}")
            if result := made.get((contrast_prefix(analysis, contrast), analysis.quantity.desc)):
                lines += (f"    {line}" for line in _found(result, settings))
    return lines


def _sample(analysis: Analysis, model: Model) -> str:
    n_subjects, n_clusters = model.n_subjects(analysis), len(set(model.clusters))
    clusters = f" in {n_clusters} clusters" if n_clusters < n_subjects else ""
    sessions = f", {len(model.rows)} sessions" if analysis.by_session else ""
    return f"{n_subjects} subjects{clusters}{sessions}, {len(analysis.sources(model.rows))} runs"


def _found(result: Result, settings: Settings) -> Iterator[str]:
    files = outputs_of(result, settings.output_dir)
    yield f"df {median_df(files):,.1f}"
    for things, (tested, counts) in survivor_counts(files).items():
        found = ", ".join(f"{name} {count:,}" for name, count in counts.items())
        yield f"of {tested:,} {things}, p <= {settings.multiplicity.alpha:g}: {found}"
