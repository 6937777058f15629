"""The group level's messages and report."""

from edgewise.cli.console import log
from edgewise.cli.progress import open_log
from edgewise.cli.reporting import report_group
from edgewise.io.derivatives.description import check_output
from edgewise.runner.group import run_group
from edgewise.settings import Settings


def group_level(settings: Settings) -> int:
    """Combine the participant outputs. Returns the exit code."""
    check_output(settings.output_dir, settings.fmri_dir)
    if settings.output_dir.is_dir() and not settings.running.dry_run:
        open_log(settings.output_dir)
    summary = run_group(settings)
    for note in summary.notes:
        log.warning("%s", note)
    for line in summary.lines:
        log.info("%s", line)
    if not settings.running.dry_run:
        report_group(settings.output_dir)
    return 0
