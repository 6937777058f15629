"""The group level's messages and report."""

from collections.abc import Iterator, Sequence

from edgewise.cli.console import log
from edgewise.cli.progress import open_log
from edgewise.cli.reporting import report_group
from edgewise.io.derivatives.description import check_output
from edgewise.io.derivatives.names import SURVIVORS, named
from edgewise.io.derivatives.readers import read_output_table
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast, contrast_prefix
from edgewise.planning.group.index import group_folder
from edgewise.planning.group.plan import GroupPlan, plan_group
from edgewise.runner.group import run_group
from edgewise.settings import Settings


def group_level(settings: Settings) -> int:
    """Combine the participant outputs. Returns the exit code."""
    check_output(settings.output_dir, settings.fmri_dir)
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
    return [line for analysis, contrasts in plan.analyses for line in _lines(analysis, contrasts, settings)]


def _lines(analysis: Analysis, contrasts: Sequence[Contrast], settings: Settings) -> Iterator[str]:
    n_runs = len(analysis.sources(contrasts[0].rows))
    yield f"{analysis.stem}: {len(contrasts[0].rows)} subjects, {n_runs} runs, {analysis.method} variances"
    for contrast in contrasts:
        yield f"  contrast-{contrast.name}: {contrast.meaning}"
        if not settings.running.dry_run:
            path = group_folder(settings.output_dir) / named(contrast_prefix(analysis, contrast), SURVIVORS)
            table = read_output_table(path)[:-1]
            counts = ", ".join(
                f"{row.correction} {row.positive + row.negative:,}" for row in table.itertuples()
            )
            yield f"    of {table.tested[0]:,} edges, p <= {settings.multiplicity.alpha:g}: {counts}"
