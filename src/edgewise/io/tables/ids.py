"""Match the ids that people type with BIDS labels, which hold only letters and digits."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from edgewise.errors import BadDataError
from edgewise.io.text import plain_text

_PREFIXES = {"sub": "subject|subj|sub|participant|ndar", "ses": "session|sess|ses"}
# A shorter id could end another subject's label by chance.
_TELLING_LENGTH = 6


def match_ids(
    table: pd.DataFrame, column: str, known: Iterable[str], prefix: str = "sub"
) -> list[str | None]:
    """For each row, the label among `known` (given without the prefix) that its id means, or None.

    An id may differ from its label in prefix, case, punctuation and leading zeros. One that fits two labels
    is an error, and so are two different ids that fit one label. Repeats of one id are the caller's to judge.
    """
    labels = _Labels(known, prefix)
    found: list[str | None] = []
    spelt: dict[str, str] = {}
    for line, cell in table[column].items():
        typed = "" if pd.isna(cell) else re.sub(f"(?i)^{prefix}[-_]", "", plain_text(cell))
        fits = labels.fitting(typed)
        place = f"{table.attrs['path']}, line {line}"
        if len(fits) > 1:
            options = " or ".join(f"{prefix}-{label}" for label in fits)
            raise BadDataError(f"{place}: {cell!r} may mean {options}. Write the id in full.")
        if fits and spelt.setdefault(fits[0], typed) != typed:
            raise BadDataError(
                f"{place}: both {typed!r} and {spelt[fits[0]]!r} may mean {prefix}-{fits[0]}. "
                "Keep one spelling."
            )
        found.append(fits[0] if fits else None)
    return found


class _Labels:
    def __init__(self, known: Iterable[str], prefix: str) -> None:
        self._exact = set(known)
        self._prefix = re.compile(rf"(?i)^({_PREFIXES.get(prefix, prefix)})[\W_]*")
        self._loose: dict[object, set[str]] = defaultdict(set)
        self._endings: dict[str, set[str]] = defaultdict(set)
        for label in self._exact:
            for key in _keys(label):
                self._loose[key].add(label)
            for ending in _without_study_name(label.casefold()):
                self._endings[ending].add(label)

    def fitting(self, typed: str) -> list[str]:
        if typed in self._exact:
            return [typed]
        typed = re.sub(r"^(\d+)[.,]0$|^(\d+)[.,]00$", r"\1\2", typed)  # a spreadsheet's 12.0
        if re.fullmatch(r"-\d+|\d+[.,]\d{1,2}", typed):
            return []
        keys = [key for form in (typed, self._prefix.sub("", typed)) for key in _keys(form)]
        fits = {label for key in keys for label in self._loose.get(key, set())}
        return sorted(fits or self._endings.get(_keys(typed)[0], set()))


def _keys(text: str) -> tuple[str, tuple[str, ...]]:
    """Without punctuation, and without leading zeros. Never without both, or 01-2 would be 12."""
    parts = re.findall(r"\d+|[^\W\d_]+", text.casefold())
    return "".join(parts), tuple(part.lstrip("0") or "0" for part in parts)


def _without_study_name(label: str) -> Iterator[str]:
    """Converters put the study in front: ADNI's 002_S_4000 becomes sub-ADNI002S4000."""
    while label[:1].isalpha() and len(label := label[1:]) >= _TELLING_LENGTH:
        yield label
