"""The node that writes a run's QC tables."""

from typing import Any

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, isdefined, traits

from edgewise.interfaces.run.models import RegionSeries, Voxels
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import CARPET, FRAMES_QC, SUMMARY_QC
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.run.outlook import Outlook
from edgewise.planning.run.plan import Plan
from edgewise.stats.arrays import Floats, standardise
from edgewise.stats.denoising.denoiser import Denoiser
from edgewise.stats.edges.autocorrelation_index import autocorrelation_index
from edgewise.stats.edges.correlation import CorrelationTest, correlation_test


class QualityInputs(StepInputs):
    plans = traits.List(File(exists=True), mandatory=True, desc="a Plan, or one for each joined run")
    series = File(exists=True, mandatory=True, desc="the first atlas's RegionSeries")
    voxels = File(exists=True, desc="Voxels, where an image was read")
    test = File(exists=True, desc="the calibrated test of `series`, where another node has made it")
    outlook = traits.Instance(Outlook, mandatory=True)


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
        power, advice = self._power(series)
        description = (
            "The run's motion and despiking, where its degrees of freedom went, and what it can detect. "
            f"What depends on regions is of those of {series.atlas}, and of the calibrated test."
        )
        stage.table(SUMMARY_QC, pd.DataFrame([summary | power]), description, Advice=advice)
        if voxels:
            samples = (voxels.sample_before[denoiser.timeline.times], denoiser.apply(voxels.sample_after))
            scores = [denoiser.timeline.expand(standardise(x) * np.sqrt(len(x))) for x in samples]
            description = "2 x input frames x sampled voxels: z-scores as read, and after all cleaning."
            np.save(stage.file(CARPET, description), np.array(scores, dtype=np.float16))

    def _power(self, series: RegionSeries) -> tuple[dict[str, float], list[str]]:
        """The summary's columns on what the run can find, and what would let it find more."""
        if isdefined(self.inputs.test):
            test: CorrelationTest = load(self.inputs.test)
        else:
            test = correlation_test(series.cleaned, denoiser=series.denoiser)
        outlook: Outlook = self.inputs.outlook
        tested = np.isfinite(test.edf)
        edf, n_regions = np.median(test.edf[tested]) if tested.any() else np.nan, tested.any(axis=0).sum()
        columns = {
            "volatility": test.volatility,
            "median_edf": edf,
            "detectable_r": outlook.detectable(edf, n_regions),
            "detectable_r_uncorrected": outlook.detectable(edf, 2),
        }
        return columns, outlook.advice(edf, n_regions, series.denoiser.budget, series.tr)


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
