"""From the settings to a list of jobs, refusing at once what would fail them all."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from edgewise.cli.job import JOINED_OVER, Job
from edgewise.cli.options import flag
from edgewise.errors import EdgewiseError, UsageError
from edgewise.interfaces.seed_maps import seeds_of
from edgewise.io.atlas_choice import AtlasChoice, check_labels, choose_atlas
from edgewise.io.atlases import declared_space, is_surface_atlas
from edgewise.io.confound_presets import load_strategy
from edgewise.io.discovery import Discovery, find_runs
from edgewise.io.pairs import check_pairs
from edgewise.io.run import Run
from edgewise.settings import SECTIONS, VOXEL_SECTIONS, Settings
from edgewise.settings.option import options_of

_Choices = tuple[AtlasChoice, ...] | EdgewiseError


def discover(settings: Settings) -> Discovery:
    """The selected runs, in the space and format that the atlases need."""
    regions, selection = settings.regions, settings.selection
    load_strategy(settings.denoising.nuisance_regressors)
    check_labels(regions)
    on_surface = all(is_surface_atlas(spec, regions.datasets) for spec in regions.atlases)
    if on_surface and selection.file_format == "auto":
        selection = replace(selection, file_format="cifti")
    spaces = [space for spec in regions.atlases if (space := declared_space(spec, regions.datasets))]
    found = find_runs(settings.fmri_dir, selection, wanted_spaces=spaces)
    if found.is_xcpd:
        _refuse_voxel_options(settings)
    return found


def run_jobs(runs: Sequence[Run], settings: Settings) -> list[Job]:
    """One job a run. Atlases and seeds are checked once for each kind of run."""
    choices: dict[object, _Choices] = {}
    jobs = []
    for run in runs:
        if run.problem:
            jobs.append(Job((run,), (), settings, EdgewiseError(run.problem)))
            continue
        kind = run.entity("space"), run.is_cifti, tuple(dict(run.series))
        if kind not in choices or (run.series and isinstance(choices[kind], EdgewiseError)):
            choices[kind] = _choose(run, settings)
        chosen = choices[kind]
        jobs.append(
            Job((run,), (), settings, chosen)
            if isinstance(chosen, EdgewiseError)
            else Job((run,), chosen, settings)
        )
    errors = [chosen for chosen in choices.values() if isinstance(chosen, EdgewiseError)]
    if errors and len(errors) == len(choices) and not runs[0].series:
        raise errors[0]
    return jobs


def join_jobs(done: Sequence[Job]) -> list[Job]:
    """One job for each set of finished runs that differ only in their run and dir entities."""
    sets: dict[object, list[Job]] = defaultdict(list)
    for job in done:
        sets[tuple(pair for pair in job.runs[0].entities if pair[0] not in JOINED_OVER)].append(job)
    return [
        replace(jobs[0], runs=tuple(job.runs[0] for job in jobs)) for jobs in sets.values() if len(jobs) > 1
    ]


def _choose(run: Run, settings: Settings) -> _Choices:
    regions = settings.regions
    specs = tuple(dict(run.series)) if run.series and "atlases" not in settings.given else regions.atlases
    try:
        atlases = tuple(choose_atlas(spec, regions.datasets, run) for spec in specs)
        if settings.maps.seeds:
            seeds_of(run, settings.maps, regions)
        if pairs := settings.dynamics.dynamic_pairs:
            check_pairs(pairs, {atlas.label: [*atlas.names, *(atlas.networks or ())] for atlas in atlases})
    except EdgewiseError as error:
        return error
    return atlases


def _refuse_voxel_options(settings: Settings) -> None:
    unused = {name for section in VOXEL_SECTIONS for name in options_of(SECTIONS[section])} - {"min_time"}
    if given := sorted(unused & settings.given):
        raise UsageError(
            f"{settings.fmri_dir} holds region series that XCP-D has already cleaned, so "
            f"{', '.join(map(flag, given))} cannot apply. Drop that, or start from fMRIPrep's derivatives."
        )
