"""Describe an analysis, whatever the model: prevalence of edges, QC-FC and dynamics."""

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, traits

from edgewise.interfaces.group.layouts import regions_of
from edgewise.interfaces.group.stack import EdgeReader, Stack, StackInputs
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.names import QCFC_SUMMARY, dynamic_relmat, of_atlas, relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.group.analyses import Analysis
from edgewise.stats.arrays import Floats
from edgewise.stats.group.arrays import as_matrix
from edgewise.stats.group.prevalence import count_survivors
from edgewise.stats.group.qcfc import stream_qc_fc

_DYNAMIC_MEANS = {
    "sd": "The mean over subjects of the standard deviation over time of Fisher's z.",
    "nonzerocoverage": "The mean over subjects of the share of time that the band excludes zero.",
    "nonstaticcoverage": "The mean over subjects of the share of time that the band excludes the static r.",
    "pstatic": "The mean over subjects of the share of their runs that reject constant connectivity, at an "
    "uncorrected alpha. Chance gives alpha.",
}


class DescribeInputs(StackInputs):
    stack = File(exists=True, mandatory=True)
    correction = traits.Str(mandatory=True)
    alpha = traits.Float(mandatory=True)


class DescribeEdges(Step):
    """Writes each edge's prevalence, and its correlation with motion."""

    input_spec = DescribeInputs

    def compute(self, stage: Stage) -> None:
        stack, correction, alpha = load(self.inputs.stack), self.inputs.correction, self.inputs.alpha
        found = count_survivors(stack.own_z, correction, alpha)
        shares = {"prevalence": found.positive + found.negative, "positiveprevalence": found.positive}
        for (name, share), sign in zip(shares.items(), ("of either sign", "and is positive"), strict=True):
            description = (
                f"The share of subjects in whom the edge survives {correction} at {alpha:g}, {sign}."
            )
            stage.matrix(
                stack.analysis.writes(relmat(name)), as_matrix(share), stack.names, name, description
            )
        _write_qcfc(stage, self.inputs.analysis, stack)


def _write_qcfc(stage: Stage, analysis: Analysis, stack: Stack) -> None:
    motion = np.array([member.scans.mean_fd for member in analysis.members])
    regions = regions_of(analysis, stack.names)
    centroids = None if regions is None else regions[["x", "y", "z"]].to_numpy(float)
    found = stream_qc_fc(stack.effect.read, stack.effect.n_columns, motion, centroids)
    if np.isnan(found.r).all():
        stage.note("No QC-FC: it needs four subjects whose mean framewise displacement is known and differs.")
        return
    description = "The correlation across subjects of Fisher's z with mean framewise displacement."
    stage.matrix(analysis.writes(relmat("qcfc")), as_matrix(found.r), stack.names, "qcfc", description)
    names = ("median_absolute_r", "chance_median_absolute_r", "share_significant", "distance_dependence")
    row = {"n_subjects": np.isfinite(motion).sum()} | {name: getattr(found, name) for name in names}
    description = (
        "QC-FC over all edges: its median size, that by chance, the share with p < 0.05, and its Spearman "
        "correlation with the distance between regions."
    )
    stage.table(analysis.writes(QCFC_SUMMARY), pd.DataFrame([row]), description)


class DynamicsInputs(StackInputs):
    alpha = traits.Float(mandatory=True)


class SummariseDynamics(Step):
    """Averages dynamic connectivity's summaries over each subject's runs, and then over subjects."""

    input_spec = DynamicsInputs

    def compute(self, stage: Stage) -> None:
        analysis, read = self.inputs.analysis, EdgeReader()
        subjects = [member.dynamic_runs for member in analysis.members if member.dynamic_runs]
        for name, description in _DYNAMIC_MEANS.items():
            if name == "pstatic" and analysis.dynamic_settings["dynamic_method"] != "sieve":
                continue
            total: Floats | int = 0
            for runs in subjects:
                values = read(runs, of_atlas(analysis.atlas, dynamic_relmat(name)))
                known = np.isfinite(values)
                values = values <= self.inputs.alpha if name == "pstatic" else np.where(known, values, 0)
                total += np.array([values.sum(axis=0) / np.maximum(known.sum(axis=0), 1), known.any(axis=0)])
            sums, counts = np.asarray(total)
            mean = as_matrix(sums / np.where(counts > 0, counts, np.nan))
            label = "nonstaticshare" if name == "pstatic" else name
            stage.matrix(dynamic_relmat(label), mean, read.names, label, description, Subjects=len(subjects))
