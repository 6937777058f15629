"""The node that corrects a connectome's p-values for their number."""

import numpy as np
from nipype.interfaces.base import File, traits

from edgewise.interfaces.run.connectivity import MethodInputs, method_arguments
from edgewise.interfaces.run.models import RegionSeries
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.names import relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.settings.multiplicity import Multiplicity
from edgewise.stats.arrays import Floats
from edgewise.stats.edges.correlation import CorrelationTest
from edgewise.stats.multiplicity.adjust import adjust_p
from edgewise.stats.multiplicity.maxt import maxt_test


class CorrectionInputs(MethodInputs):
    test = File(exists=True, mandatory=True, desc="CorrelationTest")
    multiplicity = traits.Instance(Multiplicity, mandatory=True)
    n_threads = traits.Int(1, usedefault=True, nohash=True)


class Correction(Step):
    """Returns adjusted p-values by correction, and stages them with the thresholded matrix."""

    input_spec = CorrectionInputs

    def compute(self, stage: Stage) -> dict[str, Floats]:
        series: RegionSeries = load(self.inputs.series)
        test: CorrelationTest = load(self.inputs.test)
        settings, method = self.inputs.multiplicity, self.inputs.method
        adjusted = {
            name: self._maxt(series) if name == "maxt" else adjust_p(test.p, name)
            for name in settings.corrections
        }

        def write(statistic: str, values: Floats, measure: str, description: str, correction: str) -> None:
            stage.matrix(
                relmat(statistic, method),
                values,
                series.names,
                measure,
                description,
                Method=method,
                Correction=correction,
                EdgesTested=np.isfinite(adjusted[correction]).sum() // 2,
                EdgesSignificant=(adjusted[correction] <= settings.alpha).sum() // 2,
            )

        for name, p in adjusted.items():
            write(f"p{name}", p, "adjusted p-value", f"The two-sided p-value, adjusted by {name}.", name)
        first, p = next(iter(adjusted.items()))
        thresholded = np.where(np.isnan(p), np.nan, np.where(p <= settings.alpha, test.r, 0))
        description = (
            f"Pearson's r where the p-value adjusted by {first} is at most {settings.alpha:g}, else 0."
        )
        write("thresholded", thresholded, "thresholded Pearson correlation", description, first)
        return adjusted

    def _maxt(self, series: RegionSeries) -> Floats:
        arguments = method_arguments(series, self.inputs) | self.inputs.multiplicity.maxt_options()
        return maxt_test(series.cleaned, self.inputs.method, n_threads=self.inputs.n_threads, **arguments).p
