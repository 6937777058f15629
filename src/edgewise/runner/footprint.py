"""How much memory a job will take, from headers and masks alone."""

from contextlib import suppress

from edgewise.errors import EdgewiseError
from edgewise.io.images.bold import read_header
from edgewise.io.images.nifti import open_nifti
from edgewise.planning.run.job import Job
from edgewise.planning.run.memory import (
    LIBRARIES_MB,
    RANK_COPIES,
    VOXEL_COPIES,
    VOXEL_COPIES_FOR_MAPS,
    matrices_mb,
)


def megabytes(job: Job) -> float:
    """An estimate that errs high. A job that is about to fail takes next to nothing."""
    n_regions = max((len(atlas.names) for atlas in job.atlases), default=0)
    n_frames, size = 0, 0.0
    with suppress(EdgewiseError):
        run = job.runs[0]
        if not (job.error or job.denoised_by):
            header = read_header(run.bold)
            n_frames = header.n_frames * len(job.runs)
            if len(job.runs) == 1:
                share = (open_nifti(run.mask).only_volume() > 0).mean() if run.mask else 1
                maps = job.settings.maps
                mapped = maps.seeds or maps.write_bold or job.settings.task_glm.enabled
                copies = VOXEL_COPIES_FOR_MAPS if mapped else VOXEL_COPIES
                if "reho" in job.settings.local_measures.local_measures:
                    copies = max(copies, VOXEL_COPIES + RANK_COPIES)
                size += 4 * copies * header.n_frames * header.n_elements * share
    return LIBRARIES_MB + matrices_mb(n_frames, n_regions) + size / 2**20
