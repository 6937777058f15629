"""`--dry-run`: what would be analysed, without reading an image or writing a file."""

from collections.abc import Sequence

from edgewise.cli.job import Job
from edgewise.errors import EdgewiseError, TooLittleDataError
from edgewise.io.plan import plan_run
from edgewise.io.publish import finished


def dry_run(jobs: Sequence[Job]) -> int:
    """Print each run's fate and its budget of degrees of freedom."""
    n_usable = 0
    for job in jobs:
        settings = job.settings
        try:
            if job.error:
                raise job.error
            plan = plan_run(job.runs[0], settings.denoising, settings.wavelets)
        except EdgewiseError as error:
            fate = "be skipped" if isinstance(error, TooLittleDataError) else "fail"
            print(f"{job.source}: would {fate}. {error}")
            continue
        n_usable += 1
        fate = "already done" if finished(job.status(), settings.output_dir) else "would run"
        atlases = ", ".join(f"{atlas.label} ({len(atlas.names)} regions)" for atlas in job.atlases)
        print(f"{job.source}: {fate}, with {atlases}", plan.denoiser.budget, *plan.notes, sep="\n    ")
    print(f"Dry run: {n_usable} of {len(jobs)} runs can be analysed. Nothing was written.")
    return 0
