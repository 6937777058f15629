"""The nodes that correlate regions, and test the correlations."""

from typing import Any

from nipype.interfaces.base import File, traits

from edgewise.interfaces.run.models import RegionSeries
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import FISHER_Z, relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.settings.inference import Methods
from edgewise.stats.edges.correlation import CorrelationTest, correlation_test
from edgewise.stats.wavelets.df import df_in_use

_STATISTICS = {
    "variance": ("variance of Fisher's z", "The variance of Fisher's z, for intervals and the group level."),
    "edf": ("effective frames", "The number of independent frames that would give the same test."),
    "z": ("Z statistic", "The signed normal statistic of the test that two regions are independent."),
    "p": ("p-value", "The two-sided p-value, not corrected for the number of edges."),
}


class PearsonInputs(StepInputs):
    series = File(exists=True, mandatory=True, desc="RegionSeries")


class Pearson(Step):
    """Stages the matrices that no method changes, and returns them by their `stat` entity."""

    input_spec = PearsonInputs

    def compute(self, stage: Stage) -> dict[str, Any]:
        series: RegionSeries = load(self.inputs.series)
        test = correlation_test(series.cleaned, "naive")
        description = "Pearson's correlation of the cleaned series, without shrinkage."
        stage.matrix(
            relmat("pearsoncorrelation"),
            test.r,
            series.names,
            "Pearson correlation",
            description,
            ValidDiagonal=True,
        )
        stage.matrix(FISHER_Z, test.fisher_z, series.names, "Fisher's z", "atanh of Pearson's r.")
        return {"pearsoncorrelation": test.r, "fisherz": test.fisher_z}


class MethodInputs(StepInputs):
    series = File(exists=True, mandatory=True, desc="RegionSeries")
    method = traits.Str(mandatory=True)
    methods = traits.Instance(Methods, mandatory=True)
    wavelet_scales = traits.List(traits.Int, usedefault=True)


def method_arguments(series: RegionSeries, inputs: MethodInputs) -> dict[str, Any]:
    """What the observed test and its resampled copies must have in common."""
    arguments = {"denoiser": series.denoiser, "rng": inputs.methods.random_seed}
    if inputs.method == "wavelet":
        arguments["df"] = df_in_use(
            series.df, inputs.wavelet_scales, series.cleaned, series.denoiser.timeline
        )
    return arguments | inputs.methods.options(inputs.method)


class Connectivity(Step):
    """Returns one method's `CorrelationTest`, and stages its matrices."""

    input_spec = MethodInputs

    def compute(self, stage: Stage) -> CorrelationTest:
        series: RegionSeries = load(self.inputs.series)
        method = self.inputs.method
        test = correlation_test(series.cleaned, method, **method_arguments(series, self.inputs))
        for name, words in _STATISTICS.items():
            stage.matrix(relmat(name, method), getattr(test, name), series.names, *words, Method=method)
        return test
