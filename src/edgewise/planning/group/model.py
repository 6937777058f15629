"""The model of an analysis: who is in it, its design and clusters, and its contrasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from edgewise.errors import BadDataError, UsageError
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.confounding import Confounders
from edgewise.planning.group.contrasts import Contrast, plan_contrasts
from edgewise.planning.group.covariates import Tables, covariate, lacking
from edgewise.planning.group.members import Member
from edgewise.settings.declaring.shapes import Shapes
from edgewise.settings.group import Group
from edgewise.stats.group.design import Covariate, group_design

_FEW_CODES = 6


@dataclass(frozen=True)
class Model:
    """It holds no array, since nipype hashes its repr.

    Attributes
    ----------
    rows : the analysis's members who are in the model.
    left_out : (member, reason) for its other members.
    columns, design : the design's names, and its rows.
    clusters : the independent unit of each row: its subject, or its value of `--cluster`.
    contrasts : the mean, or the mean paired difference, and then those that were asked for.
    """

    rows: tuple[int, ...]
    left_out: tuple[tuple[int, str], ...]
    covariates: dict[str, Covariate]
    columns: tuple[str, ...]
    design: tuple[tuple[float, ...], ...]
    clusters: tuple[str, ...]
    contrasts: tuple[Contrast, ...]
    robust: bool

    def members(self, analysis: Analysis) -> list[Member]:
        return [analysis.members[at] for at in self.rows]

    def n_subjects(self, analysis: Analysis) -> int:
        return len({member.subject for member in self.members(analysis)})


def plan_model(analysis: Analysis, group: Group, tables: Tables) -> tuple[Model, list[str]]:
    """The model, and notes."""
    formula = group.formula
    left_out: dict[int, str] = {}
    for name in formula.names:
        left_out = lacking(name, analysis.members, tables) | left_out
    rows = tuple(at for at in range(len(analysis.members)) if at not in left_out)
    members, reasons = [analysis.members[at] for at in rows], tuple(sorted(left_out.items()))
    _require_several(analysis, members, reasons)
    clusters, notes = _clusters(members, group, tables)
    covariates = {name: covariate(name, members, group, tables) for name in formula.names}
    tested = [*group.tested, *((column,) for column, _ in group.written)]
    design = group_design(clusters, covariates, formula.terms, list(filter(None, map(formula.find, tested))))
    confounders = Confounders(members, design.matrix, group, tables)
    contrasts = tuple(
        replace(contrast, confounds=confounders.of(contrast, clusters))
        for contrast in plan_contrasts(design, covariates, group, analysis.quantity.is_difference)
    )
    if group.joint_correction and sum(not contrast.is_mean for contrast in contrasts) < 2:
        notes.append("--joint-correction changes nothing, since fewer than two contrasts are tested.")
    columns, matrix = (
        tuple(column.name for column in design.columns),
        tuple(map(tuple, design.matrix.tolist())),
    )
    if analysis.quantity.shapes is Shapes.LOCAL_MEASURES and contrasts[0].is_mean:
        notes.append("Local measures are always positive, so the p-values of their mean say nothing.")
    model = Model(rows, reasons, covariates, columns, matrix, clusters, contrasts, group.robust)
    return model, [*design.notes, *notes, *_coding_notes(covariates), *_paired_notes(covariates, group)]


def who_is_left_out(analysis: Analysis, left_out: Sequence[tuple[int, str]]) -> list[str]:
    """Each with its reason: these members, and the subjects who are no members."""
    reasons = [(analysis.members[at].name, reason) for at, reason in left_out]
    reasons += [(f"sub-{subject}", reason) for subject, reason in analysis.left_out]
    return [f"{name} ({reason.rstrip('.')})" for name, reason in sorted(reasons)]


def _require_several(
    analysis: Analysis, members: Sequence[Member], left_out: Sequence[tuple[int, str]]
) -> None:
    if len({member.subject for member in members}) < 2:
        who = f"a group of one (sub-{members[0].subject})" if members else "no subject"
        others = who_is_left_out(analysis, left_out)
        raise BadDataError(
            f"{analysis.title} has {who}, and the group level needs at least two."
            + (f" Left out: {some(others, 4)}." if others else "")
        )


def _clusters(members: Sequence[Member], group: Group, tables: Tables) -> tuple[tuple[str, ...], list[str]]:
    subjects, name = tuple(f"sub-{member.subject}" for member in members), group.cluster
    if not group.robust and len(set(subjects)) < len(subjects):
        raise UsageError(
            "The model has one row a session, but --group-variance pooled takes rows as independent. Drop "
            "it, or use --paired or --session-label."
        )
    if name is None:
        return subjects, []
    if not (table := tables.source(name)):
        raise UsageError(f"--cluster {name}: name a column of the participants table, such as a family's id.")
    if table.by_session(name):
        raise BadDataError(
            f"--cluster {name} changes between a subject's sessions, but must hold them together."
        )
    words = table.words(name, [member.subject for member in members])
    clusters = tuple(
        f"{name} {word}" if word else subject for word, subject in zip(words, subjects, strict=True)
    )
    if len(set(clusters)) < 2:
        raise BadDataError(f"All subjects are in one cluster, {clusters[0]}. Drop --cluster.")
    notes = []
    if alone := list(
        dict.fromkeys(subject for word, subject in zip(words, subjects, strict=True) if not word)
    ):
        notes.append(
            f"{len(alone)} subject(s) have no {name}, and are each taken as independent: {some(alone, 4)}."
        )
    if len(set(clusters)) == len(set(subjects)):
        notes.append(f"--cluster {name} changes nothing, since no two subjects share a value.")
    return clusters, notes


def _coding_notes(covariates: Mapping[str, Covariate]) -> list[str]:
    return [
        f"{name} has only the values {', '.join(f'{code:g}' for code in sorted(codes))}, and was taken as a "
        f"quantity. If they are codes of groups, write C({name})."
        for name, found in covariates.items()
        if not (found.levels or found.is_change)
        and len(codes := set(map(float, found.values))) <= min(_FEW_CODES, len(found.values) / 2)
        and all(code.is_integer() for code in codes)
    ]


def _paired_notes(covariates: Mapping[str, Covariate], group: Group) -> list[str]:
    return [
        f"{name} has one value a subject, so the paired difference is tested at its average. If it is itself "
        f"a change between the conditions, name the column {name}_change: the test is then at zero."
        for name, found in covariates.items()
        if group.paired and not (found.levels or found.is_change)
    ]
