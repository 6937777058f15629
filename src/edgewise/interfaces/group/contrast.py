"""Write one contrast's results: for edges and pairs of networks, or for regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, traits

from edgewise.errors import BadDataError
from edgewise.interfaces.group.fitting import Fit
from edgewise.interfaces.group.layouts import Layout, Pairs
from edgewise.interfaces.group.stack import StackInputs
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.names import (
    COMPONENTS,
    EDGES,
    REGIONS,
    SUBJECT_VALUES,
    SUBJECTS,
    SURVIVORS,
    relmat,
)
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast
from edgewise.planning.group.members import Member
from edgewise.planning.group.model import Model
from edgewise.stats.arrays import Floats, Ints

_STRONGEST = 100
_DESCRIPTIONS = {
    "effect": "The contrast's estimate, in {what}.",
    "variance": "The {variance} variance of the estimate.",
    "f": "The F statistic of the omnibus test.",
    "tau2": "The variance between subjects, by REML.",
    "n": "The number of subjects, or of sessions where those are the model's rows, who have the edge.",
    "df": "The degrees of freedom of the t test, or of F's denominator.",
    "z": "The normal statistic of the test: signed for t, and of the same upper tail for F.",
    "p": "The uncorrected p-value, two-sided for t.",
    "pmaxt": "The family-wise p-value by max-T.",
    "pmaxtjoint": "The family-wise p-value by max-T over all tested contrasts together.",
    "pnbs": "The family-wise p-value of the edge's component; 1 outside components. No test of the edge.",
}
_EDGES_ONLY = ("tau2", "n")


class ContrastInputs(StackInputs):
    fits = File(exists=True, mandatory=True)
    model = traits.Instance(Model, mandatory=True)
    number = traits.Int(mandatory=True, desc="the contrast's place in the model")
    corrections = traits.List(traits.Str, mandatory=True)
    alpha = traits.Float(mandatory=True)


class ContrastEdges(Step):
    """Writes the matrices, the strongest edges and the subjects. Returns whether any edge was tested."""

    input_spec = ContrastInputs

    def compute(self, stage: Stage) -> bool:
        inputs, stem = self.inputs, stage.provenance.stem
        contrast, unit = inputs.model.contrasts[inputs.number], inputs.analysis.quantity.unit
        edges, *networks = (
            _Writer(stage, inputs.analysis, layout, fits[inputs.number], inputs.alpha, own)
            for at, (layout, fits) in enumerate(load(inputs.fits).items())
            for own in [["fdrbh"] if at else inputs.corrections]
        )
        if np.isnan(edges.fit.values["p"]).all():
            if not contrast.is_omnibus:
                raise BadDataError(
                    f"No {unit} of {stem} can be tested: too few subjects have it, all have the same value, "
                    "or one subject or cluster carries the contrast. Check the runs' coverage tables, that "
                    "the subjects are not copies of one run, and that each group of the model has two."
                )
            stage.note(
                f"{stem}: the omnibus test is left out, since there are too few subjects for so many levels."
            )
            return False
        for writer in (edges, *networks):
            if np.isfinite(writer.fit.values["p"]).any():
                writer.write(inputs.model)
                writer.write_values(inputs.model, contrast)
        if isinstance(edges.layout, Pairs):
            edges.write_thresholded(edges.layout, inputs.corrections[0])
            edges.write_components(edges.layout)
        stage.note(*cautions(edges.fit, inputs.alpha))
        write_subjects(stage, inputs.analysis, inputs.model)
        return True


@dataclass(frozen=True, eq=False)
class _Writer:
    stage: Stage
    analysis: Analysis
    layout: Layout
    fit: Fit
    alpha: float
    corrections: list[str]

    @cached_property
    def adjusted(self) -> dict[str, Floats]:
        return self.fit.adjusted(self.corrections)

    def write(self, model: Model) -> None:
        intervals = "lower and upper are uncorrected 95% confidence limits."
        if isinstance(layout := self.layout, Pairs):
            things = "pairs of networks" if layout.diagonal else "edges"
            self._matrices(layout, model)
            description = f"The {things} with the smallest p. {intervals}"
            self._table(EDGES, self._tests(self.fit.strongest(_STRONGEST)), description)
        else:
            things = "regions"
            description = f"Each region's test of {self.analysis.quantity.what}. {intervals}"
            self._table(REGIONS, self._tests(np.arange(len(layout.names))), description)
        tail = self.layout.tail(SURVIVORS, self.analysis)
        write_survivors(self.stage, tail, things, self.fit, self.adjusted, self.alpha)

    def write_values(self, model: Model, contrast: Contrast) -> None:
        if contrast.is_mean or self.fit.shown is None:
            return
        n_rows, n_shown = self.fit.shown.shape
        who = pd.DataFrame([_identity(member, self.analysis) for member in model.members(self.analysis)])
        term = {f"model_{name}": model.covariates[name] for name in contrast.term}
        who = who.assign(**{name: covariate.values for name, covariate in term.items()})
        table = pd.concat([who] * n_shown).assign(
            **self.layout.labels(self.fit.strongest(n_shown).repeat(n_rows)), value=self.fit.shown.T.ravel()
        )
        what = " minus ".join(self.analysis.paired) or "value"
        description = f"Each subject's {what} for the strongest findings, not adjusted for the model's terms."
        self._table(SUBJECT_VALUES, table, description, Term={name: c.levels for name, c in term.items()})

    def _matrices(self, layout: Pairs, model: Model) -> None:
        for name, values in (self.fit.values | {f"p{name}": p for name, p in self.adjusted.items()}).items():
            if not (layout.diagonal and name in _EDGES_ONLY):
                self._matrix(layout, name, values, describe(name, self.analysis, model))

    def write_thresholded(self, layout: Pairs, correction: str) -> None:
        kept = np.isnan(self.fit.values["p"]) | (self.adjusted[correction] <= self.alpha)
        description = f"The estimate, or F, where p{correction} <= {self.alpha:g}, and zero elsewhere."
        self._matrix(layout, "thresholded", np.where(kept, self.fit.estimate, 0), description)

    def write_components(self, layout: Pairs) -> None:
        if self.fit.component is None:
            return
        (first, second), fit = layout.ends, self.fit
        edges = pd.DataFrame({"component": fit.component, "p": fit.family_wise["nbs"], "size": fit.estimate})
        rows = [
            (
                int(number),
                "positive" if own["size"].median() > 0 else "negative",
                len(own),
                n_nodes,
                own.p.iloc[0],
            )
            for number, own in edges[edges.component > 0].groupby("component")
            for n_nodes in [len(np.union1d(first[own.index], second[own.index]))]
        ]
        table = pd.DataFrame(rows, columns=["component", "sign", "n_edges", "n_nodes", "pnbs"])
        description = "The network-based statistic's components, largest first."
        self._table(COMPONENTS, table, description, Scheme=fit.scheme)

    def _tests(self, at: Ints) -> pd.DataFrame:
        adjusted = {f"p{name}": p for name, p in self.adjusted.items()}
        columns = estimates(self.fit) | adjusted | {"df": self.fit.values["df"]}
        return pd.DataFrame(self.layout.labels(at) | {name: own[at] for name, own in columns.items()})

    def _matrix(self, layout: Pairs, name: str, values: Floats, description: str) -> None:
        tail = layout.tail(relmat(name), self.analysis)
        self.stage.matrix(
            tail, layout.matrix(values), layout.names, name, description, ValidDiagonal=layout.diagonal
        )

    def _table(self, tail: str, table: pd.DataFrame, description: str, **fields: object) -> None:
        self.stage.table(self.layout.tail(tail, self.analysis), table, description, **fields)


def describe(name: str, analysis: Analysis, model: Model) -> str:
    """What the file of one of a fit's statistics holds."""
    text = _DESCRIPTIONS.get(name, f"The p-value adjusted by {name[1:]}.")
    return text.format(what=analysis.quantity.what, variance="CR2" if model.robust else "Knapp-Hartung")


def write_survivors(
    stage: Stage, tail: str, things: str, fit: Fit, adjusted: Mapping[str, Floats], alpha: float
) -> None:
    rows = [
        (name, np.isfinite(p).sum(), *(np.sum((p <= alpha) & (sign * fit.estimate > 0)) for sign in (1, -1)))
        for name, p in {**adjusted, "uncorrected": fit.values["p"]}.items()
    ]
    table = pd.DataFrame(rows, columns=["correction", "tested", "positive", "negative"])
    description = f"The {things} at or below alpha, by correction. An omnibus test's count as positive."
    stage.table(tail, table, description, Alpha=alpha, DegreesOfFreedom=float(np.nanmedian(fit.values["df"])))


def write_subjects(stage: Stage, analysis: Analysis, model: Model) -> None:
    description = "Who is in the model, and why others are not."
    stage.table(analysis.writes(SUBJECTS), subjects_table(analysis, model), description)


def estimates(fit: Fit) -> dict[str, Floats]:
    """The columns that tables of tests share."""
    first: Mapping[str, Floats] = (
        {"effect": fit.estimate, **fit.limits} if fit.limits else {"f": fit.estimate}
    )
    return {**first, **{name: fit.values[name] for name in ("n", "z", "p")}}


def cautions(fit: Fit, alpha: float) -> list[str]:
    """They name no analysis, so that all those of one sample share them."""
    if not fit.family_wise or fit.smallest_p <= alpha:
        return []
    return [
        f"With so few subjects or {fit.scheme}, family-wise p cannot fall below about {fit.smallest_p:.2g}, "
        "whatever the effect."
    ]


def _identity(member: Member, analysis: Analysis) -> dict[str, str | None]:
    session = {"session_id": member.session and f"ses-{member.session}"} if analysis.by_session else {}
    return {"participant_id": f"sub-{member.subject}", **session}


def subjects_table(analysis: Analysis, model: Model) -> pd.DataFrame:
    """A row for each member, and for each subject who is none."""
    reasons = dict(model.left_out)
    rows = [
        {
            **_identity(member, analysis),
            "included": "false" if at in reasons else "true",
            "reason": reasons.get(at),
            "n_runs": len(scans.runs),
            "mean_fd": scans.mean_fd,
            "dof": scans.dof,
        }
        for at, member in enumerate(analysis.members)
        for scans in [member.scans]
    ]
    rows += [
        {"participant_id": f"sub-{who}", "included": "false", "reason": why} for who, why in analysis.left_out
    ]
    table = pd.DataFrame(rows)
    columns = {
        name + "_change" * (c.is_change and name in table): c.values for name, c in model.covariates.items()
    }
    if len(set(model.clusters)) < model.n_subjects(analysis):
        columns["cluster"] = model.clusters
    for name, values in columns.items():
        table[f"model_{name}" if name in table else name] = pd.Series(values, index=model.rows)
    return table.sort_values("participant_id", kind="stable")
