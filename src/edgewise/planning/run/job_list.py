"""From the settings to a list of jobs, refusing at once what would fail them all."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from edgewise.errors import EdgewiseError, UsageError
from edgewise.io.atlases.choice import check_subject, choose_atlas
from edgewise.io.atlases.distinct_labels import distinctly_labelled
from edgewise.io.atlases.lookup import need_of
from edgewise.io.atlases.seeds import Seed, seeds_of
from edgewise.io.inputs.dataset import find_dataset
from edgewise.io.inputs.discovery import Discovery, find_runs
from edgewise.io.inputs.layout import Cleaner
from edgewise.io.inputs.layouts import cleaner_of
from edgewise.io.inputs.run import Run
from edgewise.io.listing import some
from edgewise.io.nuisance.sources import check_sources, find_sources
from edgewise.io.tables.events import find_events
from edgewise.io.tables.pairs import check_pairs
from edgewise.planning.run.job import JOINED_OVER, Job
from edgewise.settings import SECTIONS, VOXEL_SECTIONS, Settings
from edgewise.settings.option import flag, options_of

_ONE_ATLAS_FOR_ALL = (
    "These runs are in each subject's own space, yet all get the same atlas. Unless the subjects are aligned "
    "with it, analyse each with its own atlas, by --participant-label."
)


def discover(settings: Settings) -> Discovery:
    """The selected runs, in the spaces and formats that the atlases need."""
    regions, selection = settings.regions, settings.selection
    check_sources(settings.denoising, regions.datasets)
    specs = distinctly_labelled(regions.atlases)
    if cleaner := find_dataset(settings.fmri_dir, validate=False).layout.cleaner:
        _refuse_voxel_options(settings, cleaner)
        return find_runs(settings.fmri_dir, selection)
    needs = [need_of(spec, regions.datasets) for spec in specs]
    if selection.file_format == "auto" and not any(need.spaces for need in needs):
        selection = replace(selection, file_format="cifti")
    found = find_runs(settings.fmri_dir, selection, needs=needs)
    if len({run.entity("sub") for run in found.runs if run.in_own_space and not run.problem}) > 1:
        return replace(found, notes=(*found.notes, _ONE_ATLAS_FOR_ALL))
    return found


def run_jobs(runs: Sequence[Run], settings: Settings) -> list[Job]:
    """One job a run. Atlases and seeds are loaded once for each kind of run, and shared by its jobs."""
    cleaner = cleaner_of(runs[0])
    specs = (
        _cleaned_atlases(runs, settings, cleaner)
        if cleaner
        else distinctly_labelled(settings.regions.atlases)
    )
    kinds: dict[object, Job] = {}
    jobs = []
    for run in runs:
        if run.problem:
            jobs.append(Job((run,), (), settings, EdgewiseError(run.problem)))
            continue
        subject, held = (
            run.entity("sub") if run.in_own_space else None,
            cleaner.atlases(run) if cleaner else (),
        )
        kind = run.entity("space"), subject, run.is_cifti, run.atlases, held
        # Cleaned series bring their regions with them, so one run's fault says nothing of the next.
        if kind not in kinds or (cleaner and kinds[kind].error):
            kinds[kind] = _job(run, run.atlases or specs or held, settings)
        jobs.append(_with_own_files(kinds[kind], run))
    errors = [job.error for job in kinds.values() if job.error]
    if errors and len(errors) == len(kinds) and not cleaner:
        raise errors[0]
    if sound := [job for job in kinds.values() if not job.error]:
        _refuse_unused(sound, settings)
    return jobs


def join_jobs(done: Sequence[Job]) -> list[Job]:
    """One job for each set of finished runs that differ only in their run and dir entities."""
    sets: dict[object, list[Job]] = defaultdict(list)
    for job in done:
        sets[tuple(pair for pair in job.runs[0].entities if pair[0] not in JOINED_OVER)].append(job)
    return [
        replace(jobs[0], runs=tuple(job.runs[0] for job in jobs)) for jobs in sets.values() if len(jobs) > 1
    ]


def _with_own_files(job: Job, run: Run) -> Job:
    """The job of a kind for one of its runs, with those files that only some settings need."""
    settings = job.settings
    try:
        if run.confounds and not job.denoised_by:
            sources = find_sources(run.confounds, settings.denoising, settings.regions.datasets, run.mask)
            run = replace(run, nuisance=sources)
        if settings.task_glm.enabled:
            run = replace(run, events=find_events(run, settings.regions.datasets))
    except EdgewiseError as error:
        return replace(job, runs=(run,), error=job.error or error)
    return replace(job, runs=(run,))


def _cleaned_atlases(runs: Sequence[Run], settings: Settings, cleaner: Cleaner) -> tuple[str, ...]:
    """The cleaner's own spelling of those that were asked for, which may be none."""
    labels = {label.casefold(): label for run in runs for label in cleaner.atlases(run)}
    if not labels:
        return ()
    asked = settings.regions.atlases if "atlases" in settings.given else ()
    if unknown := [word for word in asked if word.casefold() not in labels]:
        raise UsageError(
            f"{cleaner.program} wrote no series of the atlas {some(unknown)} for the selected runs. Pass "
            f"--atlases with some of: {some(labels.values(), 24)}."
        )
    return tuple(dict.fromkeys(labels[word.casefold()] for word in asked))


def _job(run: Run, specs: tuple[str, ...], settings: Settings) -> Job:
    """A run's job, whose settings hold only the atlases and seeds that are this run's."""
    regions = settings.regions if cleaner_of(run) else replace(settings.regions, atlases=specs)
    own = replace(settings, regions=regions)
    seeds: tuple[Seed, ...] = ()
    try:
        atlases = tuple(choose_atlas(spec, regions.datasets, run) for spec in specs)
        if run.atlases:
            suited = tuple(seed for seed in own.maps.seeds if _suits(seed, run, own))
            own = replace(own, maps=replace(own.maps, seeds=suited))
        seeds = _seeds(run, own)
    except EdgewiseError as error:
        # The seeds' files are part of a run's identity, by which its earlier outputs are kept.
        with suppress(EdgewiseError):
            seeds = _seeds(run, settings)
        return Job((run,), (), settings, error, seeds)
    return Job((run,), atlases, own, seeds=seeds)


def _seeds(run: Run, settings: Settings) -> tuple[Seed, ...]:
    seeds = tuple(seeds_of(run, settings.maps, settings.regions))
    for path in (path for seed in seeds for path in seed.sources):
        check_subject(path, run)
    return seeds


def _suits(seed: str, run: Run, settings: Settings) -> bool:
    try:
        seeds_of(run, replace(settings.maps, seeds=(seed,)), settings.regions)
    except EdgewiseError:
        return False
    return True


def _refuse_unused(jobs: Sequence[Job], settings: Settings) -> None:
    """A seed must suit some run, and a pair some atlas."""
    for seed in settings.maps.seeds:
        if not any(seed in job.settings.maps.seeds for job in jobs):
            seeds_of(jobs[0].runs[0], replace(settings.maps, seeds=(seed,)), jobs[0].settings.regions)
    if pairs := settings.dynamics.dynamic_pairs:
        atlases = (atlas for job in jobs for atlas in job.atlases)
        check_pairs(pairs, {atlas.label: [*atlas.names, *(atlas.networks or ())] for atlas in atlases})


def _refuse_voxel_options(settings: Settings, cleaner: Cleaner) -> None:
    unused = {name for section in VOXEL_SECTIONS for name in options_of(SECTIONS[section])} - {"min_time"}
    if given := sorted(unused & settings.given):
        raise UsageError(
            f"{settings.fmri_dir} holds region series that {cleaner.program} has already cleaned, so "
            f"{', '.join(map(flag, given))} cannot apply. Drop that, or start from fMRIPrep's derivatives."
        )
