"""The node that writes what an atlas's series show before any test."""

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, traits

from edgewise.errors import BadDataError
from edgewise.interfaces.run.models import RegionSeries
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import COVERAGE, REGION_SERIES, REGIONS_QC
from edgewise.io.derivatives.stage import Stage
from edgewise.stats.arrays import varies
from edgewise.stats.edges.autocorrelation_index import autocorrelation_index


class SeriesTablesInputs(StepInputs):
    series = File(exists=True, mandatory=True, desc="RegionSeries")
    is_first = traits.Bool(True, usedefault=True, desc="whether the run's quality is judged by this atlas")


class SeriesTables(Step):
    """Stages the cleaned series, the coverage and each region's QC. Returns the series, if testable."""

    input_spec = SeriesTablesInputs

    def compute(self, stage: Stage) -> RegionSeries | None:
        series: RegionSeries = load(self.inputs.series)
        n_usable, n_regions = int(varies(series.cleaned).sum()), len(series.names)
        if n_usable < 2:
            problem = (
                f"only {n_usable} of the {n_regions} regions of {series.atlas} can be used, so it has no "
                "edge. Check that it is in the run's space, lower --min-coverage, or leave it out of "
                "--atlases."
            )
            if self.inputs.is_first:
                raise BadDataError(f"{stage.provenance.stem}: {problem}")
            stage.note(f"There is no connectome of one atlas: {problem}")
        elif n_usable < n_regions:
            stage.note(
                f"{n_regions - n_usable} of the {n_regions} regions of {series.atlas} have too little "
                "coverage or no signal, and are n/a."
            )
        timeline = series.denoiser.timeline
        stage.table(
            REGION_SERIES,
            pd.DataFrame(timeline.expand(series.cleaned), columns=list(series.names)),
            "Each region's cleaned series, one row an input frame; n/a where dropped or censored.",
            RepetitionTime=series.tr,
            SamplingFrequency=1 / series.tr,
            **({"RunStarts": [0, *timeline.joins]} if timeline.joins else {}),
        )
        if series.coverage is not None:
            coverage = pd.DataFrame({"Node": series.names, "coverage": series.coverage})
            stage.table(COVERAGE, coverage, "The share of each region that is usable.")
        df = np.empty((0, n_regions)) if series.df is None else series.df
        regions = {
            "Node": series.names,
            "autocorrelation_index": autocorrelation_index(series.cleaned, denoiser=series.denoiser),
            **{f"df_scale{scale}": row for scale, row in enumerate(df, 1)},
        }
        description = (
            "Each cleaned series' autocorrelation index, and its voxels' mean df at each wavelet scale."
        )
        stage.table(REGIONS_QC, pd.DataFrame(regions), description)
        return series if n_usable >= 2 else None
