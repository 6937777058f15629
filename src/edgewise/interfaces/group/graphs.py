"""Compare subjects' graph measures, at matched p and at matched density."""

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, traits
from threadpoolctl import threadpool_limits

from edgewise.interfaces.group.contrast import estimates
from edgewise.interfaces.group.fitting import Draws, fit_columns, in_memory
from edgewise.interfaces.group.stack import StackInputs
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.names import GRAPH_SUBJECTS, GRAPH_TESTS
from edgewise.io.derivatives.stage import Stage
from edgewise.io.listing import some
from edgewise.planning.group.model import Model
from edgewise.stats.graphs.matched import MatchedGraphs, matched_graphs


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
        n_conditions = len(inputs.analysis.paired) or 1
        places = [row * n_conditions + at for row in inputs.rows for at in range(n_conditions)]
        effect, z = stack.own_effect.view(places), stack.own_z.view(places)
        options = {
            name: getattr(inputs, name) for name in ("measures", "densities", "edges", "correction", "alpha")
        }
        with threadpool_limits(1):
            graphs = matched_graphs(effect, z, n_threads=inputs.n_threads, **options)
        limits = graphs.max_density.reshape(len(inputs.rows), -1).min(axis=1)
        wanted = max(inputs.densities, default=np.finfo(float).tiny)
        sparse = [inputs.analysis.members[inputs.rows[at]].name for at in np.flatnonzero(limits < wanted)]
        if sparse and inputs.densities:
            stage.note(
                f"{inputs.analysis.title}: at density {wanted:g}, the graphs of {some(sparse)} hold edges "
                "that are not significant."
            )
        elif sparse:
            stage.note(
                f"{inputs.analysis.title}: no graphs at matched density, since no edge is significant in "
                f"{some(sparse)}. Leave such subjects out, or choose a density with --graph-thresholds 0.1."
            )
        return graphs


class CompareInputs(StackInputs):
    graphs = File(exists=True, mandatory=True)
    tested = File(exists=True, mandatory=True, desc="whether the contrast could be tested on edges")
    model = traits.Instance(Model, mandatory=True)
    number = traits.Int(mandatory=True, desc="the contrast's place in the model")


class CompareGraphs(Step):
    """Writes each member's measures, and their contrast by the model of the edges, with equal weights."""

    input_spec = CompareInputs

    def compute(self, stage: Stage) -> None:
        if not load(self.inputs.tested):
            return
        analysis, graphs = self.inputs.analysis, load(self.inputs.graphs)
        members = [member for member in self.inputs.model.members(analysis) for _ in member.conditions]
        who = {
            "participant_id": [f"sub-{member.subject}" for member in members],
            "max_density": graphs.max_density,
        }
        if analysis.paired:
            who["condition"] = np.tile(analysis.paired, len(members) // 2)
        if analysis.by_session:
            who["session_id"] = [member.session and f"ses-{member.session}" for member in members]
        each = [
            pd.DataFrame(who | {"matched": matched, "level": level} | measures)
            for (matched, level), measures in graphs.values.items()
        ]
        description = "Each subject's graph measures, as means over nodes, at matched p and matched density."
        stage.table(analysis.writes(GRAPH_SUBJECTS), pd.concat(each), description)
        description = (
            "The contrast of graph measures, with 95% confidence limits. pholm is over this table's rows."
        )
        stage.table(analysis.writes(GRAPH_TESTS), self._tests(graphs, stage), description)

    def _tests(self, graphs: MatchedGraphs, stage: Stage) -> pd.DataFrame:
        model = self.inputs.model
        contrast = model.contrasts[self.inputs.number]
        rows = {
            (*key, name): values
            for key, measures in graphs.values.items()
            for name, values in measures.items()
        }
        values = np.column_stack(list(rows.values()))
        if self.inputs.analysis.paired:
            values = values[::2] - values[1::2]
        (fit,) = fit_columns(in_memory(values), len(rows), model, [contrast], Draws(), stage.folder)
        table = pd.DataFrame(list(rows), columns=["matched", "level", "measure"]).assign(**estimates(fit))
        if contrast.is_mean:
            # A measure's mean is not zero under any null.
            table[["z", "p"]] = np.nan
        return table.assign(
            pholm=np.nan if contrast.is_mean else fit.adjusted(["holm"])["holm"], df=fit.values["df"]
        )
