"""The file of `--dynamic-pairs`: two names a row, each a region or a network."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from edgewise.errors import BadDataError
from edgewise.io.tables.reader import find_column, read_table

_HEADERS = (
    *((f"{kind}{a}", f"{kind}{b}") for kind in ("node", "region", "roi", "network") for a, b in ("12", "ab")),
    ("source", "target"),
    ("seed", "target"),
    ("from", "to"),
)
_SPELLINGS = {spelt for pair in _HEADERS for name in pair for spelt in (name, f"{name[:-1]}_{name[-1]}")}


@dataclass(frozen=True)
class NamedPair:
    """Two names as typed, and their line in the file."""

    first: str
    second: str
    line: int

    def places(self, names: "NameIndex") -> tuple[int, int] | None:
        """Where both are among `names`, or None unless both are."""
        first, second = names.find(self.first), names.find(self.second)
        return None if first is None or second is None else (first, second)


class NameIndex:
    """Finds a name as it is spelt or, where that leaves no doubt, in any letter case."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: place for place, name in reversed(list(enumerate(names)))}
        self._loose: dict[str, int | None] = {}
        for name, place in self._exact.items():
            self._loose[name.casefold()] = None if name.casefold() in self._loose else place

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._loose.get(name.casefold()))


def read_pairs(path: Path | str) -> list[NamedPair]:
    """Read two columns of names. Further columns need a header, such as `node1` and `node2`."""
    table = read_table(path, expect=_SPELLINGS, header=None, min_columns=2, na_words=False)
    pairs = []
    for line, first, second in table[_columns(table)].itertuples():
        if pd.isna(first) or pd.isna(second) or first == second:
            raise BadDataError(f"{path}, line {line}: a pair needs two different names.")
        pairs.append(NamedPair(first, second, line))
    if not pairs:
        raise BadDataError(f"{path} lists no pair. Give two region or network names a row.")
    return pairs


def _columns(table: pd.DataFrame) -> list[str]:
    for header in _HEADERS:
        found = [column for name in header if (column := find_column(table, name))]
        if len(found) == 2:
            return found
    if len(table.columns) != 2:
        raise BadDataError(
            f"{table.attrs['path']} has {len(table.columns)} columns. Keep two, separated by a tab, or head "
            "the two that hold the names node1 and node2."
        )
    return list(table.columns)


def check_pairs(path: Path | str, atlases: Mapping[str, Sequence[str]]) -> None:
    """Refuse a row that fits none of `atlases`, which maps each label to its region and network names."""
    indexes = [NameIndex(names) for names in atlases.values()]
    for pair in read_pairs(path):
        if any(pair.places(index) for index in indexes):
            continue
        for name in (pair.first, pair.second):
            if all(index.find(name) is None for index in indexes):
                known = [known for names in atlases.values() for known in names]
                close = difflib.get_close_matches(name, known, n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"Names look like {known[0]!r}."
                raise BadDataError(
                    f"{path}, line {pair.line}: {name!r} is no region or network of {', '.join(atlases)}. "
                    f"{hint} A header, if any, reads node1 and node2."
                )
        raise BadDataError(
            f"{path}, line {pair.line}: {pair.first!r} and {pair.second!r} are in different atlases. "
            "Pair names of one atlas."
        )
