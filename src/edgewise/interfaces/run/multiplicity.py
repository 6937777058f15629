"""The node that corrects a connectome's p-values for their number."""

import numpy as np
from nipype.interfaces.base import File, traits

from edgewise.interfaces.run.connectivity import MethodInputs, method_arguments
from edgewise.interfaces.run.models import RegionSeries
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.stage import Stage
from edgewise.settings.multiplicity import Multiplicity
from edgewise.stats.arrays import Floats
from edgewise.stats.multiplicity.adjust import adjust_p
from edgewise.stats.parts import in_parts


class CorrectionInputs(MethodInputs):
    test = File(exists=True, mandatory=True, desc="EdgeTest")
    multiplicity = traits.Instance(Multiplicity, mandatory=True)


class Correction(Step):
    """Returns adjusted p-values by correction, and stages them with the thresholded matrix."""

    input_spec = CorrectionInputs

    def compute(self, stage: Stage) -> dict[str, Floats]:
        series: RegionSeries | None = load(self.inputs.series)
        if series is None:
            return {}
        test, measure = load(self.inputs.test), self.inputs.measure
        settings, method = self.inputs.multiplicity, self.inputs.method
        names = settings.corrections
        # Max-T has threads of its own.
        n_threads = 1 if "maxt" in names else self.inputs.n_threads
        adjusted = dict(
            in_parts(lambda at, _: self._adjust(names[at], test.p, series, stage), len(names), n_threads, 1)
        )

        def write(statistic: str, values: Floats, title: str, description: str, correction: str) -> None:
            stage.matrix(
                measure.tail(statistic, method),
                values,
                series.names,
                title,
                description,
                Method=method,
                Correction=correction,
                EdgesTested=np.isfinite(adjusted[correction]).sum() // 2,
                EdgesSignificant=(adjusted[correction] <= settings.alpha).sum() // 2,
            )

        for name, p in adjusted.items():
            write(f"p{name}", p, "adjusted p-value", f"The two-sided p-value, adjusted by {name}.", name)
        if measure.thresholded:
            (title, symbol), (first, p) = measure.thresholded, next(iter(adjusted.items()))
            thresholded = np.where(np.isnan(p), np.nan, np.where(p <= settings.alpha, test.r, 0))
            description = (
                f"{symbol} where the p-value adjusted by {first} is at most {settings.alpha:g}, else 0."
            )
            write("thresholded", thresholded, f"thresholded {title}", description, first)
        return adjusted

    def _adjust(self, correction: str, p: Floats, series: RegionSeries, stage: Stage) -> tuple[str, Floats]:
        """The correction that was made, and its p-values."""
        inputs = self.inputs
        if correction == "maxt":
            arguments = method_arguments(series, inputs) | inputs.multiplicity.maxt_options()
            found = inputs.measure.maxt(series, inputs.method, n_threads=inputs.n_threads, **arguments)
            if found is not None:
                return correction, found
            stage.note(f"The {inputs.measure.name} connectome has no maxt, and is corrected by holm instead.")
            correction = "holm"
        return correction, adjust_p(p, correction)
