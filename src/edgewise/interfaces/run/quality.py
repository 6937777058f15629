"""The node that writes a run's QC tables."""

from typing import Any

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, isdefined, traits

from edgewise.interfaces.run.models import Voxels
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import CARPET, FRAMES_QC, SUMMARY_QC
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.run.plan import Plan
from edgewise.stats.arrays import Floats, standardise
from edgewise.stats.denoising.denoiser import Denoiser
from edgewise.stats.edges.autocorrelation_index import autocorrelation_index


class QualityInputs(StepInputs):
    plans = traits.List(File(exists=True), mandatory=True, desc="a Plan, or one for each joined run")
    series = File(exists=True, mandatory=True, desc="the first atlas's RegionSeries")
    voxels = File(exists=True, desc="Voxels, where an image was read")


class Quality(Step):
    """Stages one row for the run, one for each frame, and the voxels of the report's carpet."""

    input_spec = QualityInputs

    def compute(self, stage: Stage) -> None:
        plans: list[Plan] = [load(plan) for plan in self.inputs.plans]
        series = load(self.inputs.series)
        denoiser: Denoiser = series.denoiser
        voxels: Voxels | None = load(self.inputs.voxels) if isdefined(self.inputs.voxels) else None
        frames = pd.DataFrame(
            {
                "framewise_displacement": np.concatenate([_steady_fd(plan) for plan in plans]),
                "kept": denoiser.timeline.kept.astype(int),
                "spike_percentage": voxels.spike_percentage if voxels else np.nan,
                "signal_fraction": voxels.signal_fraction if voxels else np.nan,
            }
        )
        stage.table(FRAMES_QC, frames, "Motion in mm, censoring and despiking at each input frame.")
        index = autocorrelation_index(series.cleaned, denoiser=denoiser)
        summary = _summary(plans, denoiser, frames) | {"mean_autocorrelation_index": np.nanmean(index)}
        description = (
            "The run's motion and despiking, and where its degrees of freedom went. The autocorrelation "
            f"index is the mean over the regions of {series.atlas}."
        )
        stage.table(SUMMARY_QC, pd.DataFrame([summary]), description)
        if voxels:
            samples = (voxels.sample_before[denoiser.timeline.times], denoiser.apply(voxels.sample_after))
            scores = [denoiser.timeline.expand(standardise(x) * np.sqrt(len(x))) for x in samples]
            description = "2 x input frames x sampled voxels: z-scores as read, and after all cleaning."
            np.save(stage.file(CARPET, description), np.array(scores, dtype=np.float16))


def _steady_fd(plan: Plan) -> Floats:
    fd = np.full(plan.denoiser.timeline.n_frames, np.nan)
    if plan.confounds.fd is not None:
        fd[plan.confounds.dummy_scans :] = plan.confounds.fd[plan.confounds.dummy_scans :]
    return fd


def _summary(plans: list[Plan], denoiser: Denoiser, frames: pd.DataFrame) -> dict[str, Any]:
    budget, n_kept = denoiser.budget, denoiser.timeline.n_kept
    return {
        "tr": plans[0].tr,
        "frames": budget.frames,
        "dummy_scans": budget.dummy,
        "censored_frames": budget.frames - budget.dummy - n_kept,
        "kept_frames": n_kept,
        "regressors": sum(plan.confounds.n_removed for plan in plans),
        "mean_fd": frames["framewise_displacement"].mean(),
        "max_fd": frames["framewise_displacement"].max(),
        "dof_lost_band": budget.band,
        "dof_lost_censoring": budget.censored,
        "dof_lost_regressors": budget.regressors,
        "dof": budget.remaining,
        "mean_spike_percentage": frames["spike_percentage"].mean(),
        "mean_signal_fraction": frames["signal_fraction"].mean(),
    }
