"""How much memory a job will take, from headers and masks alone."""

from contextlib import suppress

from edgewise.errors import EdgewiseError
from edgewise.io.images.bold import read_header
from edgewise.io.images.nifti import open_nifti
from edgewise.planning.run.job import Job

_LIBRARIES_MB = 450
_FRAME_MATRICES, _REGION_MATRICES = 12, 25  # float64 squares alive at the peak


def megabytes(job: Job) -> float:
    """An estimate that errs high. A job that is about to fail takes next to nothing."""
    n_regions = max((len(atlas.names) for atlas in job.atlases), default=0)
    size = 8.0 * _REGION_MATRICES * n_regions**2
    with suppress(EdgewiseError):
        run = job.runs[0]
        if not (job.error or job.denoised_by):
            header = read_header(run.bold)
            size += 8 * _FRAME_MATRICES * (header.n_frames * len(job.runs)) ** 2
            if len(job.runs) == 1:
                share = (open_nifti(run.mask).only_volume() > 0).mean() if run.mask else 1
                maps = job.settings.maps
                copies = 3 if maps.seeds or maps.write_bold or job.settings.task_glm.enabled else 1.3
                size += 4 * copies * header.n_frames * header.n_elements * share
    return _LIBRARIES_MB + size / 2**20
