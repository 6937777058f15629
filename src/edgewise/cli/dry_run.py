"""`--dry-run`: what would be analysed, without reading an image or writing a file."""

from collections.abc import Iterator, Sequence

from edgewise.errors import EdgewiseError, TooLittleDataError
from edgewise.io.derivatives.publish import finished
from edgewise.io.images.bold import check_whole
from edgewise.planning.run.job import Job
from edgewise.planning.run.job_list import join_jobs
from edgewise.planning.run.outlook import HIGH_DETECTABLE_R, Outlook
from edgewise.planning.run.plan import Plan, budget_without_image, plan_run
from edgewise.stats.edges.partial import most_regions


def dry_run(jobs: Sequence[Job]) -> int:
    """Print each run's fate and its budget of degrees of freedom."""
    dof = {job.source: remaining for job in jobs if (remaining := _foretell(job)) is not None}
    if jobs[0].settings.joining.combine_runs:
        taken = {job.source for job in jobs}
        joins = [
            join for join in join_jobs([job for job in jobs if job.source in dof]) if join.source not in taken
        ]
        for join in joins:
            total = sum(dof[run.source] for run in join.runs)
            print(f"{join.source}: would combine {len(join.runs)} runs, with {total:.1f} degrees of freedom")
        if not joins:
            print("--combine-runs would find no runs to combine.")
    print(f"Dry run: {len(dof)} of {len(jobs)} runs can be analysed. Nothing was written.")
    return 0


def _foretell(job: Job) -> float | None:
    """Print one run's fate. Returns its degrees of freedom if it can be analysed."""
    run, settings = job.runs[0], job.settings
    try:
        if job.error:
            raise job.error
        for image in () if job.denoised_by else filter(None, (run.bold, run.mask)):
            check_whole(image)
        plan = plan_run(run, settings.denoising, settings.wavelets)
    except TooLittleDataError as error:
        print(f"{job.source}: would be skipped. {error}")
        return None
    except EdgewiseError as error:
        print(f"{job.source}: would fail. {error}", *_from_tables(job), sep="\n    ")
        return None
    fate = "already done" if finished(job.status(), settings.output_dir) else "would run"
    atlases = ", ".join(f"{atlas.label} ({len(atlas.names)} regions)" for atlas in job.atlases)
    lines = plan.denoiser.budget, *_outlook(job, plan), *plan.notes
    print(f"{job.source}: {fate}, with {atlases}", *lines, sep="\n    ")
    return plan.denoiser.budget.remaining


def _outlook(job: Job, plan: Plan) -> Iterator[str]:
    """The budget stands in for the effective frames, which only the image can give."""
    outlook = Outlook.of(job.settings, job.atlases[0], job.denoised_by)
    budget, n_regions = plan.denoiser.budget, len(job.atlases[0].names)
    edf = budget.remaining + 1
    weakest = outlook.detectable(edf, n_regions)
    yield (
        f"detectable_r: about {weakest:.2f}, for 80% power after {outlook.correction} over the "
        f"edges of {outlook.atlas}; {outlook.detectable(edf, 2):.2f} uncorrected"
    )
    if weakest > HIGH_DETECTABLE_R:
        yield "Few edges can survive."
        yield from (f"  {sentence}" for sentence in outlook.advice(edf, n_regions, budget, plan.tr))
    for atlas in job.atlases if "partial" in job.settings.methods.measures else ():
        if len(atlas.names) > (most := most_regions(budget.remaining)):
            yield f"{atlas.label} has too many regions for partial correlation: at most {most} would fit."


def _from_tables(job: Job) -> list[str]:
    """Tells which images are worth fetching."""
    try:
        budget = budget_without_image(job.runs[0], job.settings.denoising, job.settings.wavelets)
    except TooLittleDataError as error:
        return [f"By its confounds it would then be skipped. {error}"]
    except EdgewiseError:
        return []
    return [f"By its confounds: {budget}"] if budget else []
