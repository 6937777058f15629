"""The node that corrects dynamic connectivity's tests across pairs, without redoing the bootstrap."""

import numpy as np
from nipype.interfaces.base import File, traits

from edgewise.interfaces.run.dynamic.bands import DynamicResult
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.dynamic_files import CHUNK, dynamic_writer
from edgewise.io.derivatives.names import DYNAMIC_TESTS, dynamic_relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.settings.multiplicity import Multiplicity
from edgewise.stats.dynamic.df_windows import DfWindows
from edgewise.stats.dynamic.sieve import MIN_BOOT_FOR_TAIL
from edgewise.stats.dynamic.window_significance import window_test
from edgewise.stats.multiplicity.adjust import CORRECTIONS, adjust_p


class DynamicTestsInputs(StepInputs):
    dynamics = File(exists=True, mandatory=True, desc="the result of `Dynamics`")
    multiplicity = traits.Instance(Multiplicity, mandatory=True)


class DynamicTests(Step):
    """Stages the test of constant connectivity and, for df-equalised windows, each window's graph."""

    input_spec = DynamicTestsInputs

    def compute(self, stage: Stage) -> None:
        result: DynamicResult | None = load(self.inputs.dynamics)
        if result is None or not (result.fields["Method"] == "sieve" or result.equalised):
            return
        corrections = [name for name in self.inputs.multiplicity.corrections if name in CORRECTIONS]
        if not corrections:
            corrections = ["holm"]
            stage.note(
                "maxt does not apply to dynamic connectivity, whose tests are corrected by holm instead."
            )
        if result.fields["Method"] == "sieve":
            self._test_constancy(result, corrections, stage)
        if result.equalised:
            self._test_windows(result, result.equalised, corrections, stage)

    def _test_constancy(self, result: DynamicResult, corrections: list[str], stage: Stage) -> None:
        followed, n_boot = result.followed, result.fields["Replicates"]
        for name in ["", *corrections]:
            measure = "P-value of constant connectivity" + (
                f", adjusted across pairs by {name}" if name else ""
            )
            p = followed.square(adjust_p(result.p_static, name) if name else result.p_static)
            tail = dynamic_relmat(f"pstatic{name}")
            stage.matrix(tail, p, followed.names, measure, f"{measure}.", **result.fields)
        if n_boot < MIN_BOOT_FOR_TAIL:
            stage.note(
                f"With {n_boot} replicates no p-value of constant connectivity can fall below "
                f"{1 / (n_boot + 1):.2g}, so few pairs or none can survive correction. Use --n-boot "
                f"{MIN_BOOT_FOR_TAIL} or more."
            )

    def _test_windows(
        self, result: DynamicResult, equalised: DfWindows, corrections: list[str], stage: Stage
    ) -> None:
        alpha, axes = self.inputs.multiplicity.alpha, result.axes
        path = stage.file(
            DYNAMIC_TESTS + result.extension,
            "Each window's correlations, not smoothed, with their wavelet df and p-values. These are "
            f"adjusted across the pairs of one window; `thresholded` is r where p{corrections[0]} <= "
            f"{alpha:g}, else 0.",
            **result.fields,
        )
        columns = ["r", "df", "p", *(f"p{name}" for name in corrections), "thresholded"]
        any_tested = False
        with dynamic_writer(path, axes, columns, "f8") as arrays:
            for first in range(0, len(axes.time), CHUNK[0]):
                some = slice(first, first + CHUNK[0])
                test = window_test(
                    result.followed.series, equalised, pairs=axes.pairs, denoiser=result.denoiser, which=some
                )
                adjusted = [np.array([adjust_p(row, name) for row in test.p]) for name in corrections]
                graph = np.where(np.isnan(test.p), np.nan, np.where(adjusted[0] <= alpha, test.r, 0))
                for name, values in zip(columns, (test.r, test.df, test.p, *adjusted, graph), strict=True):
                    arrays[name][some] = values
                any_tested |= bool(np.isfinite(test.p).any())
        if not any_tested:
            stage.note("No window has more than 3 degrees of freedom, so none is tested. Lengthen --window.")
