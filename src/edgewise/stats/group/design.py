"""Turn subjects' covariates into a design matrix, or say why they cannot make one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from edgewise.errors import BadDataError
from edgewise.stats.arrays import Floats


@dataclass(frozen=True)
class Covariate:
    """One value a subject: a number, or one of `levels`, of which the first is the reference."""

    values: tuple[float, ...] | tuple[str, ...]
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Column:
    """A design's column: its term, and for each name in that the level it indicates, or None for a number."""

    term: tuple[str, ...]
    levels: tuple[str | None, ...]

    @property
    def name(self) -> str:
        parts = zip(self.term, self.levels, strict=True)
        return ":".join(name if level is None else f"{name}[{level}]" for name, level in parts) or "intercept"


@dataclass(frozen=True, eq=False)
class GroupDesign:
    """Subjects x columns, the intercept first."""

    matrix: Floats
    columns: tuple[Column, ...]
    notes: tuple[str, ...]


def group_design(
    subjects: Sequence[str],
    covariates: Mapping[str, Covariate],
    terms: Sequence[tuple[str, ...]],
    tested: Sequence[tuple[str, ...]] = (),
) -> GroupDesign:
    """Code each level against its reference, and centre every main effect before multiplying.

    Centring makes a main effect the average over the sample of whatever it interacts with.
    """
    notes = [
        note for term in terms for note in _check_groups(term, covariates, subjects, is_tested=term in tested)
    ]
    coded = {name: _code(covariate) for name, covariate in covariates.items()}
    columns, values = [Column((), ())], [np.ones(len(subjects))]
    for term in terms:
        for levels in product(*(coded[name] for name in term)):
            columns.append(Column(term, levels))
            values.append(np.prod([coded[name][level] for name, level in zip(term, levels, strict=True)], 0))
    if len(subjects) <= len(columns):
        names = ", ".join(column.name for column in columns[:12])
        raise BadDataError(
            f"The model has {len(columns)} columns ({names}) and needs at least {len(columns) + 1} subjects, "
            f"but there are {len(subjects)}. Use fewer terms."
        )
    matrix = np.column_stack(values)
    _check_rank(matrix, columns)
    return GroupDesign(matrix, tuple(columns), tuple(notes))


def _code(covariate: Covariate) -> dict[str | None, Floats]:
    values = np.array(covariate.values)
    columns: dict[str | None, Floats] = {level: 1.0 * (values == level) for level in covariate.levels[1:]}
    return {level: column - column.mean() for level, column in (columns or {None: values}).items()}


def _check_groups(
    term: tuple[str, ...], covariates: Mapping[str, Covariate], subjects: Sequence[str], *, is_tested: bool
) -> list[str]:
    first = covariates[term[0]].values
    if len(term) == 1 and len(set(first)) == 1:
        raise BadDataError(
            f"The model is rank-deficient: {term[0]} is {first[0]} for all {len(subjects)} subjects who are "
            "left. Take it out of the model, or add subjects."
        )
    names = [name for name in term if covariates[name].levels]
    cells = list(zip(*(covariates[name].values for name in names), strict=True))
    notes = []
    for cell in (cell for cell, count in Counter(cells).items() if count == 1):
        where = " and ".join(f"{name} = {level}" for name, level in zip(names, cell, strict=True))
        message = f"{where} is a group of one ({subjects[cells.index(cell)]})"
        if is_tested:
            raise BadDataError(
                f"{message}, so {':'.join(term)} cannot be tested. Check its spelling, merge it with another "
                "group, or leave that subject out."
            )
        notes.append(f"{message}, so that subject adds nothing to the contrasts of other terms.")
    return notes


def _check_rank(matrix: Floats, columns: Sequence[Column]) -> None:
    scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=0), np.finfo(float).tiny)
    dependent = np.flatnonzero(abs(np.diag(np.linalg.qr(scaled, mode="r"))) < 1e-6)
    if dependent.size:
        at = int(dependent[0])
        weights = np.linalg.lstsq(scaled[:, :at], scaled[:, at])[0]
        others = ", ".join(
            column.name for column, weight in zip(columns, weights, strict=False) if abs(weight) > 1e-4
        )
        raise BadDataError(
            f"The model is rank-deficient: {columns[at].name} follows from {others or 'the intercept'}, so "
            "their effects cannot be told apart. Take one of them out of --group-model."
        )
