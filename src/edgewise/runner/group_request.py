"""What the group level should ask of a scheduler, known before any run is done."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from edgewise.planning.run.job import Job
from edgewise.settings import Settings

# A map is taken to be a brain at 2 mm, since reading every mask would take a login node long.
_MAP_VOXELS = 250_000
# Costs as benchmarks/group.py measures them. A value is one edge or voxel of one run.
_READ_SECONDS_A_VALUE = 1.5e-6
_SECONDS_A_VALUE_AND_DRAW = 4e-10
_SECONDS_A_RUN = 0.02
_BYTES_A_RUN = 50_000
_BYTES_A_RUN_AND_DRAW = 8
_BYTES_A_COLUMN_AND_TEST = 500
_TEMPORARY_BYTES_A_VALUE = 12
# A job that runs out loses everything, and a shared file system can be slow.
_LEAST_GIGABYTES, _MEMORY_MARGIN = 3, 2
_LEAST_MINUTES, _TIME_MARGIN = 20, 4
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
    sizes = [_columns(job) for job in jobs]
    values, largest = sum(map(sum, sizes)), max((size for own in sizes for size in own), default=0)
    tests, draws = 1 + len(settings.group.contrast), settings.group.n_perm
    rows = max(Counter(job.entities.get("task") for job in jobs).values(), default=0)
    seconds = len(jobs) * _SECONDS_A_RUN + values * (
        _READ_SECONDS_A_VALUE + tests * draws * _SECONDS_A_VALUE_AND_DRAW
    )
    held = (
        len(jobs) * _BYTES_A_RUN
        + rows * draws * _BYTES_A_RUN_AND_DRAW
        + largest * tests * _BYTES_A_COLUMN_AND_TEST
    )
    return Request(
        # Further CPUs shorten only the draws, so the time does not count on them.
        cpus=2 if seconds < _SECONDS_FOR_TWO_CPUS else 8,
        gigabytes=_LEAST_GIGABYTES + ceil(_MEMORY_MARGIN * held / 2**30),
        minutes=_LEAST_MINUTES + ceil(_TIME_MARGIN * seconds / 60),
        temporary_gigabytes=ceil(values * _TEMPORARY_BYTES_A_VALUE / 2**30),
    )


def _columns(job: Job) -> list[int]:
    """The size of each connectome or map that the run gives the group."""
    edges = [len(atlas.names) * (len(atlas.names) - 1) // 2 for atlas in job.atlases]
    return edges + [_MAP_VOXELS] * (len(job.seeds) + job.settings.task_glm.enabled)
