"""The node that writes the despiked and the cleaned time series as images."""

import numpy as np
from nipype.interfaces.base import File, traits

from edgewise.interfaces.run.models import Plan, Voxels
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import bold_series
from edgewise.io.derivatives.stage import Stage
from edgewise.io.images.series_image import series_extension, write_series
from edgewise.stats.arrays import Floats
from edgewise.stats.denoising.denoiser import Denoiser

_BLOCK = 4000
_DESCRIPTIONS = {
    "despiked": "The run after despiking alone.",
    "denoised": "The run after all denoising, unsmoothed.",
}


class SeriesImagesInputs(StepInputs):
    voxels = File(exists=True, mandatory=True, desc="Voxels")
    plan = File(exists=True, mandatory=True, desc="Plan")
    kinds = traits.List(traits.Enum(*_DESCRIPTIONS), mandatory=True)


class SeriesImages(Step):
    """Writes one volume an input frame, so that times stay true; frames that are not kept are NaN."""

    input_spec = SeriesImagesInputs

    def compute(self, stage: Stage) -> None:
        voxels: Voxels = load(self.inputs.voxels)
        plan: Plan = load(self.inputs.plan)
        timeline = plan.denoiser.timeline
        for kind in self.inputs.kinds:
            path = stage.file(
                bold_series(kind) + series_extension(voxels.grid),
                f"{_DESCRIPTIONS[kind]} Dummy and censored frames are NaN.",
                RepetitionTime=plan.tr,
                SkullStripped=True,
                FramesLeftOut=np.flatnonzero(~timeline.kept),
            )
            values = voxels.load()
            if kind == "denoised":
                values = timeline.expand(clean_voxels(values, plan.denoiser))
            write_series(path, values, voxels.grid, plan.tr)


def clean_voxels(values: Floats, denoiser: Denoiser) -> Floats:
    """float32 kept frames x voxels, cleaned in blocks so that only the result takes memory."""
    cleaned = np.empty((denoiser.timeline.n_kept, values.shape[1]), dtype=np.float32)
    for start in range(0, values.shape[1], _BLOCK):
        cleaned[:, start : start + _BLOCK] = denoiser.apply(values[:, start : start + _BLOCK])
    return cleaned
