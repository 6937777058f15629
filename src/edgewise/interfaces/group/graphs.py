"""Compare subjects' graph measures, at matched p and at matched density."""

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, traits
from threadpoolctl import threadpool_limits

from edgewise.interfaces.group.stack import StackInputs
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.names import GRAPH_SUBJECTS, GRAPH_TESTS
from edgewise.io.derivatives.stage import Stage
from edgewise.io.listing import some
from edgewise.planning.group.contrasts import Contrast
from edgewise.stats.graphs.matched import MatchedGraphs, matched_graphs
from edgewise.stats.group.mixed_effects import mixed_effects
from edgewise.stats.multiplicity.adjust import adjust_p


class MeasureInputs(StackInputs):
    stack = File(exists=True, mandatory=True)
    rows = traits.List(traits.Int, mandatory=True, desc="the members who are in the model")
    measures = traits.List(traits.Str, mandatory=True)
    densities = traits.List(traits.Float, mandatory=True)
    edges = traits.Str(mandatory=True)
    correction = traits.Str(mandatory=True)
    alpha = traits.Float(mandatory=True)
    n_threads = traits.Int(1, usedefault=True, nohash=True)


class MeasureGraphs(Step):
    """Measures the graph of each subject and condition, in that order, once for all contrasts."""

    input_spec = MeasureInputs

    def compute(self, stage: Stage) -> MatchedGraphs:
        inputs, stack = self.inputs, load(self.inputs.stack)
        effect, z = (
            [condition for row in inputs.rows for condition in stored[row]]
            for stored in (stack.load("effect"), stack.load("z"))
        )
        options = {
            name: getattr(inputs, name) for name in ("measures", "densities", "edges", "correction", "alpha")
        }
        with threadpool_limits(1):
            graphs = matched_graphs(effect, z, n_threads=inputs.n_threads, **options)
        limits = graphs.max_density.reshape(len(inputs.rows), -1).min(axis=1)
        wanted = max(inputs.densities, default=np.finfo(float).tiny)
        sparse = [
            f"sub-{inputs.analysis.members[inputs.rows[at]].subject}"
            for at in np.flatnonzero(limits < wanted)
        ]
        if sparse and inputs.densities:
            stage.note(
                f"{inputs.analysis.stem}: at density {wanted:g}, the graphs of {some(sparse)} hold edges "
                "that are not significant."
            )
        elif sparse:
            stage.note(
                f"{inputs.analysis.stem}: no graphs at matched density, since no edge is significant in "
                f"{some(sparse)}. Leave such subjects out, or choose a density with --graph-thresholds 0.1."
            )
        return graphs


class CompareInputs(StackInputs):
    graphs = File(exists=True, mandatory=True)
    contrast = traits.Instance(Contrast, mandatory=True)
    tests_zero = traits.Bool(
        mandatory=True, desc="whether zero is a meaningful null: not for a measure's mean"
    )


class CompareGraphs(Step):
    """Writes each subject's measures, and their contrast by ordinary least squares."""

    input_spec = CompareInputs

    def compute(self, stage: Stage) -> None:
        analysis, contrast, graphs = self.inputs.analysis, self.inputs.contrast, load(self.inputs.graphs)
        subjects = np.repeat(
            [f"sub-{analysis.members[at].subject}" for at in contrast.rows], len(analysis.paired) or 1
        )
        who = {"participant_id": subjects, "max_density": graphs.max_density}
        if analysis.paired:
            who["condition"] = np.tile(analysis.paired, len(contrast.rows))
        each = [
            pd.DataFrame(who | {"matched": matched, "level": level} | measures)
            for (matched, level), measures in graphs.values.items()
        ]
        description = "Each subject's graph measures, as means over nodes, at matched p and matched density."
        stage.table(GRAPH_SUBJECTS, pd.concat(each), description)
        description = (
            "The contrast of graph measures, with 95% confidence limits. pholm is over this table's rows."
        )
        stage.table(GRAPH_TESTS, self._tests(graphs), description)

    def _tests(self, graphs: MatchedGraphs) -> pd.DataFrame:
        contrast = self.inputs.contrast
        rows = {
            (*key, name): values
            for key, measures in graphs.values.items()
            for name, values in measures.items()
        }
        values = np.column_stack(list(rows.values()))
        if self.inputs.analysis.paired:
            values = values[::2] - values[1::2]
        fit = mixed_effects(values, None, design=contrast.design, contrast=contrast.weights)
        lower, upper = fit.interval()
        z, p = np.where(self.inputs.tests_zero, [fit.z, fit.p], np.nan)
        table = pd.DataFrame(list(rows), columns=["matched", "level", "measure"])
        return table.assign(
            effect=fit.effect, lower=lower, upper=upper, n=fit.n, z=z, p=p, pholm=adjust_p(p, "holm")
        )
