"""Test one contrast on every edge of an analysis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, isdefined, traits
from threadpoolctl import threadpool_limits

from edgewise.errors import BadDataError
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import COMPONENTS, EDGES, SUBJECTS, SURVIVORS, relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast
from edgewise.stats.arrays import Floats
from edgewise.stats.group.arrays import as_matrix
from edgewise.stats.group.mixed_effects import MixedEffects, mixed_effects
from edgewise.stats.group.permutation import GroupPermutation, group_permutation_test
from edgewise.stats.multiplicity.adjust import adjust_p

_STRONGEST = 100
_MANY_SUBJECTS = 60
_UNEQUAL_VARIANCES = 4
_MATRICES = {
    "effect": "The contrast's estimate, in Fisher's z.",
    "variance": "The Knapp-Hartung variance of the estimate.",
    "tau2": "The variance between subjects, by REML.",
    "n": "The number of subjects who have the edge.",
    "df": "The degrees of freedom of the edge's t test.",
    "z": "The signed normal statistic of the t test.",
    "p": "The two-sided p-value, uncorrected.",
}
_ADJUSTED = {
    "maxt": "The family-wise p-value by permutation max-T.",
    "nbs": "The family-wise p-value of the edge's component; 1 outside components. No test of the edge.",
}


class _ModelInputs(StepInputs):
    stack = File(exists=True, mandatory=True)
    contrast = traits.Instance(Contrast, mandatory=True)
    n_threads = traits.Int(1, usedefault=True, nohash=True)


class PermuteInputs(_ModelInputs):
    n_perm = traits.Int(mandatory=True)
    nbs_threshold = traits.Float(mandatory=True)
    random_seed = traits.Int(mandatory=True)


class Permute(Step):
    """The slow step, apart so that a changed `--alpha` reuses it."""

    input_spec = PermuteInputs

    def compute(self, stage: Stage) -> GroupPermutation:
        inputs, contrast = self.inputs, self.inputs.contrast
        with threadpool_limits(1):
            return group_permutation_test(
                *load(inputs.stack).observations(contrast.rows),
                design=contrast.design,
                contrast=contrast.weights,
                n_perm=inputs.n_perm,
                nbs_threshold=inputs.nbs_threshold,
                rng=inputs.random_seed,
                n_threads=inputs.n_threads,
            )


class ContrastInputs(_ModelInputs):
    analysis = traits.Instance(Analysis, mandatory=True)
    permutation = File(exists=True)
    corrections = traits.List(traits.Str, mandatory=True)
    alpha = traits.Float(mandatory=True)


class ContrastEdges(Step):
    """Fits the mixed model, and writes its matrices, its subjects and its strongest edges."""

    input_spec = ContrastInputs

    def compute(self, stage: Stage) -> None:
        inputs, contrast, stack = self.inputs, self.inputs.contrast, load(self.inputs.stack)
        effects, variances = stack.observations(contrast.rows)
        with threadpool_limits(1):
            fit = mixed_effects(
                effects,
                variances,
                design=contrast.design,
                contrast=contrast.weights,
                n_threads=inputs.n_threads,
            )
        if np.isnan(fit.p).all():
            raise BadDataError(
                f"No edge of {stage.provenance.stem} can be tested: too few subjects have it, or all have "
                "the same value. Check the runs' coverage tables, and that the subjects are not copies of "
                "one run."
            )
        stage.note(*_cautions(variances, inputs.analysis))
        adjusted = {name: adjust_p(fit.p, name) for name in inputs.corrections if name != "maxt"}
        if isdefined(inputs.permutation):
            permutation = load(inputs.permutation)
            adjusted |= {"maxt": permutation.p_maxt, "nbs": permutation.p_nbs}
            self._write_components(stage, permutation, len(stack.names))
        self._write_matrices(stage, fit, adjusted, stack.names)
        survivors = _survivors(fit, adjusted, inputs.alpha)
        stage.table(SURVIVORS, survivors, "The edges at or below alpha, by correction.", Alpha=inputs.alpha)
        description = "The edges with the largest |z|. lower and upper are uncorrected 95% confidence limits."
        stage.table(EDGES, _strongest(fit, adjusted, stack.names), description)
        stage.table(
            SUBJECTS,
            _subjects(inputs.analysis, contrast),
            "Who is in the model, and why others are not.",
        )

    def _write_matrices(
        self, stage: Stage, fit: MixedEffects, adjusted: Mapping[str, Floats], names: tuple[str, ...]
    ) -> None:
        first, alpha = self.inputs.corrections[0], self.inputs.alpha
        thresholded = np.where(np.isnan(fit.p) | (adjusted[first] <= alpha), fit.effect, 0)
        matrices = [
            *((name, getattr(fit, name), description) for name, description in _MATRICES.items()),
            *(
                (f"p{name}", p, _ADJUSTED.get(name, f"The p-value adjusted by {name}."))
                for name, p in adjusted.items()
            ),
            ("thresholded", thresholded, f"The estimate where p{first} <= {alpha:g}, and zero elsewhere."),
        ]
        for name, values, description in matrices:
            stage.matrix(relmat(name), as_matrix(values), names, name, description)

    def _write_components(self, stage: Stage, permutation: GroupPermutation, n_regions: int) -> None:
        first, second = np.triu_indices(n_regions, 1)
        edges = pd.DataFrame({"component": permutation.component, "p": permutation.p_nbs, "t": permutation.t})
        rows = [
            (int(number), "positive" if own.t.iloc[0] > 0 else "negative", len(own), n_nodes, own.p.iloc[0])
            for number, own in edges[edges.component > 0].groupby("component")
            for n_nodes in [len(np.union1d(first[own.index], second[own.index]))]
        ]
        table = pd.DataFrame(rows, columns=["component", "sign", "n_edges", "n_nodes", "pnbs"])
        description = "The network-based statistic's components, largest first."
        stage.table(COMPONENTS, table, description, Scheme=permutation.scheme)
        if permutation.smallest_p > self.inputs.alpha:
            stage.note(
                f"{stage.provenance.stem}: with so few subjects or {permutation.scheme}, pmaxt and pnbs "
                f"cannot fall below about {permutation.smallest_p:.2g}, whatever the effect."
            )


def _cautions(variances: Floats, analysis: Analysis) -> list[str]:
    """The t test ignores that τ², and so the weights, are estimated. That shows in small, uneven groups."""
    if len(variances) >= _MANY_SUBJECTS:
        return []
    low, high = pd.DataFrame(variances.T).median().quantile([0.1, 0.9])
    note = (
        f"{analysis.stem}: subjects' variances differ {high / low:.0f}-fold. In so small a group, p and its "
        "corrections are then somewhat too small. Rely on the permutation test, pmaxt."
    )
    return [note] if high > _UNEQUAL_VARIANCES * low else []


def _survivors(fit: MixedEffects, adjusted: Mapping[str, Floats], alpha: float) -> pd.DataFrame:
    rows = [
        (name, np.isfinite(p).sum(), *(np.sum((p <= alpha) & (sign * fit.z > 0)) for sign in (1, -1)))
        for name, p in {**adjusted, "uncorrected": fit.p}.items()
    ]
    return pd.DataFrame(rows, columns=["correction", "tested", "positive", "negative"])


def _strongest(fit: MixedEffects, adjusted: Mapping[str, Floats], names: tuple[str, ...]) -> pd.DataFrame:
    edges = np.argsort(-abs(fit.z), kind="stable")[: min(_STRONGEST, np.isfinite(fit.z).sum())]
    first, second = np.array(names)[np.array(np.triu_indices(len(names), 1))[:, edges]]
    lower, upper = fit.interval()
    columns = {"effect": fit.effect, "lower": lower, "upper": upper, "n": fit.n, "z": fit.z, "p": fit.p}
    columns |= {f"p{name}": p for name, p in adjusted.items()}
    return pd.DataFrame({"node1": first, "node2": second} | {name: at[edges] for name, at in columns.items()})


def _subjects(analysis: Analysis, contrast: Contrast) -> pd.DataFrame:
    reasons = dict(contrast.left_out + analysis.left_out)
    table = pd.DataFrame(index=sorted({*reasons, *(member.subject for member in analysis.members)}))
    table["participant_id"] = "sub-" + table.index
    table["included"] = ["false" if subject in reasons else "true" for subject in table.index]
    table["reason"] = pd.Series(reasons, dtype=object)
    facts = {m.subject: (sum(map(len, m.runs)), m.mean_fd, m.dof) for m in analysis.members}
    table[["n_runs", "mean_fd", "dof"]] = pd.DataFrame(facts).T
    modelled = [analysis.members[at].subject for at in contrast.rows]
    for name, covariate in contrast.covariates.items():
        table[f"model_{name}" if name in table else name] = pd.Series(covariate.values, index=modelled)
    return table
