"""What the group level should ask of a scheduler, known before any run is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from edgewise.planning.run.job import Job
from edgewise.settings import Settings

# A map is taken to be a brain at 2 mm, since reading every mask would take a login node long.
_MAP_VOXELS = 250_000
# Without --task-contrasts each condition has a map, and only the events would tell how many there are.
_USUAL_CONDITIONS = 4
# CPU seconds and bytes, fitted to benchmarks/group.py and to its steps. A column is an edge or a voxel, and
# a value is one run's entry in a column.
_SECONDS_A_RUN = 0.02
_SECONDS_A_VALUE = 7e-7
_SECONDS_A_VALUE_AND_DRAW = 1e-10
_SECONDS_A_COLUMN_AND_DRAW = 2e-8
_GRAPH_SECONDS_A_CUBED_REGION = 1e-9
_BYTES_A_RUN = 50_000
_BYTES_A_RUN_AND_DRAW = 8
_BYTES_A_COLUMN_AND_TEST = 500
_TEMPORARY_BYTES_A_VALUE = 16
# A job that runs out loses everything, and a shared file system can be slow.
_LEAST_GIGABYTES, _MEMORY_MARGIN = 3, 2
_LEAST_MINUTES, _TIME_MARGIN = 20, 3
_SECONDS_FOR_TWO_CPUS = 3600


@dataclass(frozen=True)
class Request:
    """`temporary_gigabytes` is disk, in `--work-dir` or the system's temporary folder."""

    cpus: int
    gigabytes: int
    minutes: int
    temporary_gigabytes: int


def group_request(jobs: Sequence[Job], settings: Settings) -> Request:
    """An estimate that errs high, as if every run were to finish."""
    regions = [n for job in jobs for n in _connectomes(job)]
    sizes = [n * (n - 1) // 2 for n in regions] + [_MAP_VOXELS] * sum(_n_maps(job, settings) for job in jobs)
    values, largest = sum(sizes), max(sizes, default=0)
    tests, draws = 1 + len(settings.group.contrast), settings.group.n_perm
    columns = values / len({job.entities["sub"] for job in jobs})
    seconds = (
        len(jobs) * _SECONDS_A_RUN
        + values * _SECONDS_A_VALUE
        + tests * draws * (values * _SECONDS_A_VALUE_AND_DRAW + columns * _SECONDS_A_COLUMN_AND_DRAW)
        + len(settings.graphs.thresholds) * sum(n**3 for n in regions) * _GRAPH_SECONDS_A_CUBED_REGION
    )
    held = (
        len(jobs) * (_BYTES_A_RUN + draws * _BYTES_A_RUN_AND_DRAW)
        + largest * tests * _BYTES_A_COLUMN_AND_TEST
    )
    return Request(
        # Further CPUs shorten only some steps, so the time does not count on them.
        cpus=2 if seconds < _SECONDS_FOR_TWO_CPUS else 8,
        gigabytes=_LEAST_GIGABYTES + ceil(_MEMORY_MARGIN * held / 2**30),
        minutes=_LEAST_MINUTES + ceil(_TIME_MARGIN * seconds / 60),
        temporary_gigabytes=ceil(values * _TEMPORARY_BYTES_A_VALUE / 2**30),
    )


def _connectomes(job: Job) -> list[int]:
    """The number of regions of each connectome that the run gives the group."""
    conditions = len(job.settings.task_glm.conditions)
    kinds = len({"pearson", *job.settings.methods.measures}) + conditions * (conditions + 1) // 2
    return [len(atlas.names) for atlas in job.atlases] * kinds


def _n_maps(job: Job, settings: Settings) -> int:
    task, chosen = job.settings.task_glm, settings.group.group_maps
    contrasts = (len(task.task_contrasts) or _USUAL_CONDITIONS) if task.enabled else 0
    written = len(job.seeds) + contrasts + len(job.settings.local_measures.local_measures)
    return written if chosen == ("all",) else min(written, len(set(chosen) - {"none"}))
