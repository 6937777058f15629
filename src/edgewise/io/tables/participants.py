"""The participants table: who is listed, and their covariates."""

import difflib
import hashlib
import logging
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import pandas as pd

from edgewise.errors import BadDataError
from edgewise.io.inputs.dataset_folder import dataset_folder
from edgewise.io.listing import some
from edgewise.io.tables.ids import match_ids
from edgewise.io.tables.non_data import is_placeholder, is_summary_word, non_answers
from edgewise.io.tables.reader import (
    check_codes,
    find_column,
    is_numeric,
    numbers,
    read_table,
    require_column,
)
from edgewise.stats.group.design import Covariate

_ID_COLUMNS = (
    *("participant_id", "participant", "subject_id", "subject", "sub_id", "sub", "participant_label"),
    *("subj_id", "subj", "subjid", "subjectkey", "src_subject_id", "ptid", "eid"),  # NDA, ADNI, UK Biobank
    "id",
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Participants:
    """A table, the subject that each of its rows means (None if unknown), and the ids that fit no subject."""

    path: Path
    table: pd.DataFrame
    labels: tuple[str | None, ...]
    unmatched: tuple[str, ...]
    _warned: set[str] = field(default_factory=set, repr=False)

    def has(self, name: str) -> bool:
        return find_column(self.table, name) is not None

    def cells(self, name: str, subjects: Sequence[str]) -> dict[str, int]:
        """The line that holds each subject's value in a column, for those of `subjects` who have one."""
        column, wanted = self._answers(self._column(name)), set(subjects)
        lines: dict[str, int] = {}
        for label, (line, cell) in zip(self.labels, column.items(), strict=True):
            if label not in wanted or label is None or pd.isna(cell):
                continue
            if column[lines.setdefault(label, line)].casefold() != cell.casefold():
                raise BadDataError(
                    f"{self.path}: lines {lines[label]} and {line} give sub-{label} two values of {name}. "
                    "The group level needs one row a subject."
                )
        return lines

    def covariate(
        self, name: str, subjects: Sequence[str], *, categorical: bool = False, reference: str | None = None
    ) -> Covariate:
        """The values of `subjects`, who must all have one. Text and numbers with two values are groups."""
        column, lines = self._column(name), self.cells(name, subjects)
        rows = self.table.loc[[lines[subject] for subject in subjects]]
        distinct = rows.drop_duplicates(column)
        numeric = sum(is_numeric(distinct.iloc[[at]], column) for at in range(len(distinct)))
        categorical = categorical or reference is not None
        # A few words among many numbers are slips, which `numbers` names, and not as many groups.
        if numeric == len(distinct) or (not categorical and numeric > max(len(distinct) / 2, 2)):
            values = self._numbers(rows, column, categorical)
            if not categorical and len(set(values)) > 2:
                return Covariate(tuple(values))
            words = [f"{value:.12g}" for value in values]
            levels = [f"{value:.12g}" for value in sorted(set(values))]
        else:
            cells = [_tidy(cell) for cell in rows[column]]
            spelling = {cell.casefold(): cell for cell, _ in reversed(Counter(cells).most_common())}
            words = [spelling[cell.casefold()] for cell in cells]
            levels = [spelling[key] for key in sorted(spelling)]
        if reference is not None:
            reference = _tidy(reference)
            if reference.casefold() not in map(str.casefold, levels):
                raise BadDataError(
                    f"--reference-level: no subject has {name} = {reference}. Its levels are: "
                    f"{', '.join(levels)}."
                )
            levels.sort(key=lambda level: level.casefold() != reference.casefold())
        return Covariate(tuple(words), tuple(levels))

    def digest(self, names: Sequence[str]) -> str:
        """Changes when a value in these columns does, and not when another column is added."""
        columns = [
            require_column(self.table, *_ID_COLUMNS),
            *(find_column(self.table, name) for name in names),
        ]
        rows = self.table[[column for column in columns if column]].fillna("").to_numpy().tolist()
        return hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()

    def _answers(self, column: str) -> pd.Series:
        """A column in which placeholders are missing."""
        cells = self.table[column]
        blank = cells.isin(non_answers(cells.dropna().tolist()))
        if blank.any():
            self._warn(
                f"{self.path}, line {some(cells.index[blank], 4)}, column {column!r}: "
                f"{some(map(repr, cells[blank].unique()))} is taken as missing. If it is a group, rename it."
            )
        return cells.mask(blank)

    def _numbers(self, rows: pd.DataFrame, column: str, categorical: bool) -> list[float]:
        values = numbers(rows, column)
        for doubt in check_codes(rows, column, values, refuse=not categorical or values.min() <= -99):
            self._warn(doubt)
        return values.tolist()

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            _log.warning("%s", text)

    def _column(self, name: str) -> str:
        if column := find_column(self.table, name):
            return column
        close = difflib.get_close_matches(name.lower(), self.table.columns, 1)
        raise BadDataError(
            f"{self.path} has no column {name!r}. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"Its columns are: {', '.join(self.table.columns[:40])}."
        )


def _tidy(level: str) -> str:
    """Without the slips that would split one group in two: odd letter forms, spaces, a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", level).split()).rstrip(".") or level


def read_participants(path: Path, known: Iterable[str] = ()) -> Participants:
    """Read the table, and match its ids with the `known` subject labels."""
    table = read_table(path, expect=_ID_COLUMNS)
    column = require_column(table, *_ID_COLUMNS)
    labels = match_ids(table, column, known)
    unmatched = table[column][[label is None for label in labels]].dropna()
    ids = (cell for cell in unmatched if not (is_summary_word(cell) or is_placeholder(cell)))
    return Participants(path, table, tuple(labels), tuple(cell.removeprefix("sub-") for cell in ids))


def default_participants_file(inputs: Sequence[Path], datasets: Sequence[str]) -> Path | None:
    """participants.tsv in the first of `inputs`, or else of `datasets`, that has one."""
    paths = (folder / "participants.tsv" for folder in chain(inputs, map(dataset_folder, datasets)))
    return next((path for path in paths if os.path.lexists(path)), None)
