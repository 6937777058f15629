"""The contrasts to test in an analysis: their names, subjects and design."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgewise.errors import BadDataError, MissingInputError, UsageError
from edgewise.io.derivatives.names import within
from edgewise.io.listing import some
from edgewise.io.tables.participants import Participants
from edgewise.planning.group.analyses import Analysis, versus
from edgewise.settings.formula import MEAN, Formula, Term, name_key
from edgewise.settings.group import Group
from edgewise.stats.group.design import Column, Covariate, group_design

_MOTION = "meanfd"
_FEW_CODES = 6


@dataclass(frozen=True)
class Contrast:
    """One test on every edge. It holds no array, since nipype hashes its repr.

    Attributes
    ----------
    name, meaning : its label in file names, and what a positive effect is, in words.
    rows : the analysis's members who are in the model.
    left_out : (subject, reason) for its other members.
    columns, design, weights : the design's names, its rows, and the contrast of its columns.
    """

    name: str
    meaning: str
    rows: tuple[int, ...]
    left_out: tuple[tuple[str, str], ...]
    covariates: dict[str, Covariate]
    columns: tuple[str, ...]
    design: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...]


def contrast_prefix(analysis: Analysis, contrast: Contrast) -> str:
    return within(analysis.stem, contrast=contrast.name)


def plan_contrasts(
    analysis: Analysis, group: Group, participants: Participants | None
) -> tuple[list[Contrast], list[str]]:
    """The mean, or the mean paired difference, and then each column of each tested term; and notes."""
    formula = group.formula
    left_out = _incomplete(analysis, formula, participants)
    rows = tuple(at for at, member in enumerate(analysis.members) if member.subject not in left_out)
    _require_several(analysis, rows, left_out)
    covariates = {name: _covariate(name, analysis, rows, group, participants) for name in formula.names}
    tested = {term: typed for typed in group.tested if (term := formula.find(typed))}
    subjects = [f"sub-{analysis.members[at].subject}" for at in rows]
    design = group_design(subjects, covariates, formula.terms, list(tested))
    identity = np.eye(len(design.columns))
    # Main effects are centred, but their products are not.
    tests = [(*_describe_mean(analysis, formula), design.matrix.mean(axis=0).round(12))] + [
        (*_describe(column, tested[column.term], covariates, analysis), identity[at])
        for at, column in enumerate(design.columns)
        if column.term in tested
    ]
    for name, count in Counter(name.casefold() for name, *_ in tests).items():
        if count > 1:
            raise UsageError(
                f"{count} contrasts would be named {name!r} in file names. Rename a column or level."
            )
    shared = (
        rows,
        tuple(left_out.items()),
        covariates,
        tuple(column.name for column in design.columns),
        tuple(map(tuple, design.matrix.tolist())),
    )
    contrasts = [
        Contrast(name, meaning, *shared, tuple(weights.tolist())) for name, meaning, weights in tests
    ]
    return contrasts, [*design.notes, *_coding_notes(covariates)]


def _from_outputs(name: str, participants: Participants | None) -> bool:
    return name_key(name) == _MOTION and not (participants and participants.has(name))


def _incomplete(analysis: Analysis, formula: Formula, participants: Participants | None) -> dict[str, str]:
    subjects = [member.subject for member in analysis.members]
    reasons: dict[str, str] = {}
    for name in formula.names:
        if _from_outputs(name, participants):
            lacking = {
                member.subject: "Mean FD is unknown."
                for member in analysis.members
                if math.isnan(member.mean_fd)
            }
        elif participants is None:
            raise MissingInputError(
                f"The model needs the column {name!r}, but neither FMRI_DIR nor --datasets holds a "
                "participants.tsv. Give the table with --participants-file."
            )
        else:
            lines, listed = participants.cells(name, subjects), set(participants.labels)
            lacking = {
                subject: f"No {name if subject in listed else 'row'} in {participants.path.name}."
                for subject in subjects
                if subject not in lines
            }
        reasons = lacking | reasons
    return dict(sorted(reasons.items()))


def _require_several(analysis: Analysis, rows: tuple[int, ...], left_out: Mapping[str, str]) -> None:
    if len(rows) < 2:
        who = f"a group of one (sub-{analysis.members[rows[0]].subject})" if rows else "no subject"
        others = [f"sub-{subject} ({reason})" for subject, reason in (*left_out.items(), *analysis.left_out)]
        raise BadDataError(
            f"{analysis.stem} has {who}, and the group level needs at least two."
            + (f" Left out: {some(others, 4)}." if others else "")
        )


def _covariate(
    name: str, analysis: Analysis, rows: tuple[int, ...], group: Group, participants: Participants | None
) -> Covariate:
    members = [analysis.members[at] for at in rows]
    if participants is None or _from_outputs(name, participants):
        return Covariate(tuple(member.mean_fd for member in members))
    return participants.covariate(
        name,
        [member.subject for member in members],
        categorical=name_key(name) in group.formula.categorical,
        reference=group.references.get(name_key(name)),
    )


def _describe_mean(analysis: Analysis, formula: Formula) -> tuple[str, str]:
    adjusted = f", at the sample's average of {', '.join(formula.names)}" if formula.names else ""
    if analysis.paired:
        return _pair_label(analysis), f"{' minus '.join(analysis.paired)}, within subjects{adjusted}"
    return MEAN, f"the group mean{adjusted}"


def _describe(
    column: Column, typed: Term, covariates: Mapping[str, Covariate], analysis: Analysis
) -> tuple[str, str]:
    labels = [_pair_label(analysis)] if analysis.paired else []
    words = [" minus ".join(analysis.paired)] if analysis.paired else []
    spelling = {name_key(name): name for name in typed}
    for name, level in zip(column.term, column.levels, strict=True):
        levels, label = covariates[name].levels, _label(spelling[name_key(name)], "term")
        if level is not None and len(levels) > 2:
            label += _capital(
                versus(_label(level, f"level{levels.index(level)}"), _label(levels[0], "level0"))
            )
        labels.append(label)
        words.append(
            f"the slope per unit of {name}" if level is None else f"{name} {level} minus {levels[0]}"
        )
    others = [name for name in covariates if name not in column.term]
    meaning = words[0] if len(words) == 1 else "the interaction of " + " with ".join(f"({w})" for w in words)
    return (
        "By".join([labels[0], *map(_capital, labels[1:])]),
        meaning + (f", adjusted for {', '.join(others)}" if others else ""),
    )


def _pair_label(analysis: Analysis) -> str:
    return versus(*(word.split("-")[1] for word in analysis.paired))


def _label(text: str, otherwise: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", text)[:40] or otherwise


def _capital(label: str) -> str:
    return label[:1].upper() + label[1:]


def _coding_notes(covariates: Mapping[str, Covariate]) -> list[str]:
    return [
        f"{name} has only the values {', '.join(f'{code:g}' for code in sorted(codes))}, and was taken as a "
        f"quantity. If they are codes of groups, write C({name})."
        for name, covariate in covariates.items()
        if not covariate.levels
        and len(codes := set(map(float, covariate.values))) <= min(_FEW_CODES, len(covariate.values) / 2)
        and all(code.is_integer() for code in codes)
    ]
