"""The nodes that give an atlas's cleaned series: from region means, another program or finished runs."""

from pathlib import Path

import numpy as np
from nipype.interfaces.base import File, traits

from edgewise.errors import BadDataError
from edgewise.interfaces.run.models import RegionMeans, RegionSeries
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io import limits
from edgewise.io.atlases.choice import AtlasChoice
from edgewise.io.derivatives.readers import read_output_table
from edgewise.io.derivatives.stage import Stage
from edgewise.io.inputs.layouts import cleaner_of
from edgewise.io.inputs.run import Run
from edgewise.planning.run.plan import Plan
from edgewise.stats.arrays import Floats, standardise, varies
from edgewise.stats.denoising.denoiser import Denoiser


class DenoiseInputs(StepInputs):
    means = File(exists=True, mandatory=True, desc="RegionMeans")
    plan = File(exists=True, mandatory=True, desc="Plan")


class Denoise(Step):
    """Passes region means through the run's operator."""

    input_spec = DenoiseInputs

    def compute(self, stage: Stage) -> RegionSeries:
        means: RegionMeans = load(self.inputs.means)
        plan: Plan = load(self.inputs.plan)
        cleaned = plan.denoiser.apply(means.raw)
        cleaned[:, ~varies(cleaned)] = np.nan
        return RegionSeries(cleaned=cleaned, denoiser=plan.denoiser, tr=plan.tr, **vars(means))


class TakeSeriesInputs(StepInputs):
    run = traits.Instance(Run, mandatory=True)
    plan = File(exists=True, mandatory=True, desc="Plan")
    atlas = traits.Str(mandatory=True, desc="the cleaner's label")
    min_coverage = traits.Float(mandatory=True)


class TakeSeries(Step):
    """Takes the series that another program cleaned."""

    input_spec = TakeSeriesInputs

    def compute(self, stage: Stage) -> RegionSeries:
        plan: Plan = load(self.inputs.plan)
        cleaner = cleaner_of(self.inputs.run)
        assert cleaner, "the graph of an image has no such node"
        found = cleaner.read_series(self.inputs.run, self.inputs.atlas, plan.cleaning)
        stage.note(*found.notes)
        if found.coverage is not None:
            found.cleaned[:, found.coverage < self.inputs.min_coverage] = np.nan
        elif self.inputs.min_coverage:
            stage.note(
                f"--min-coverage is not applied: {cleaner.program}'s coverage table of {self.inputs.atlas} "
                "is absent. Regions that it left n/a stay so."
            )
        return RegionSeries(
            self.inputs.atlas,
            found.names,
            found.networks,
            found.cleaned,
            plan.denoiser,
            plan.tr,
            None,
            coverage=found.coverage,
        )


class JoinInputs(StepInputs):
    plans = traits.List(File(exists=True), mandatory=True, desc="each run's Plan")
    series_files = traits.List(File(), mandatory=True, desc="each run's cleaned series")
    region_files = traits.List(File(), mandatory=True, desc="each run's table of regions")
    atlas = traits.Instance(AtlasChoice, mandatory=True)


class Join(Step):
    """Lays finished runs end to end, each scaled to unit variance. A region that one run lacks is n/a."""

    input_spec = JoinInputs
    # nipype cannot tell whether a packed file has changed.
    _always_run = True

    def compute(self, stage: Stage) -> RegionSeries:
        plans: list[Plan] = [load(plan) for plan in self.inputs.plans]
        if len(times := {round(plan.tr, 3) for plan in plans}) > 1:
            raise BadDataError(
                f"The runs of {stage.provenance.stem} have TRs of {sorted(times)} s, so they "
                "cannot be combined. Select those of one with --bids-filter-file."
            )
        limits.FRAMES.check(sum(plan.denoiser.timeline.n_frames for plan in plans), stage.provenance.stem)
        parts = [
            read_output_table(Path(file)).to_numpy(dtype=float)[plan.denoiser.timeline.times]
            for file, plan in zip(self.inputs.series_files, plans, strict=True)
        ]
        cleaned = np.vstack([standardise(part) * np.sqrt(len(part)) for part in parts])
        cleaned[:, ~varies(cleaned)] = np.nan
        denoiser, atlas = Denoiser.concatenate([plan.denoiser for plan in plans]), self.inputs.atlas
        return RegionSeries(
            atlas.label, atlas.names, atlas.networks, cleaned, denoiser, plans[0].tr, self._df()
        )

    def _df(self) -> Floats | None:
        """df adds over runs, at the scales that all of them have."""
        tables = [read_output_table(Path(file), text=("Node",)) for file in self.inputs.region_files]
        parts = [table.filter(like="df_scale").to_numpy(dtype=float).T for table in tables]
        n_scales = min(map(len, parts))
        return np.sum([part[:n_scales] for part in parts], axis=0) if n_scales else None
