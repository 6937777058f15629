"""Read a contrast such as `faces = face - (house + chair)/2`. Names stay text: nothing is evaluated."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from edgewise.errors import BadDataError, UsageError
from edgewise.io.text import plain_text
from edgewise.stats.arrays import Floats

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_NAME_ENDS = r"(?=\s*($|[-+/;)]))"
_DEEPEST = 20


class UnknownConditionError(BadDataError):
    """A contrast names a condition that this run does not have."""


def parse_contrast(text: str, conditions: Sequence[str]) -> tuple[str, Floats]:
    """The contrast's name, and its weights as rows x conditions. Rows are separated by semicolons.

    Conditions are given in lower case, and may hold spaces and signs: the longest that fits is taken.
    """
    text = plain_text(text)
    named = re.match(r"(\w[\w ]*?) ?= ?", text)
    if named and any("=" in name and text.lower().startswith(name) for name in conditions):
        named = None
    formula = text[named.end() if named else 0 :].lower()
    reader = _Reader(formula, conditions, text)
    rows = [reader.sum()]
    while reader.take(";"):
        rows.append(reader.sum())
    if reader.rest:
        raise reader.refusal("+, - or ;")
    weights = np.array(rows)
    if not weights.any(axis=1).all():
        raise UsageError(f"The weights of the contrast {text!r} cancel, so there is nothing to test.")
    return named[1] if named else _spell(formula, conditions), weights


def file_label(name: str, taken: Collection[str]) -> str:
    """The name as a BIDS label in camel case, numbered where another has it already."""
    spelt = re.sub("-$", " minus", name.replace("+", " plus "))  # CS+ and CS- must differ
    plain = unicodedata.normalize("NFKD", spelt).encode("ascii", "ignore").decode()
    first, *others = re.findall("[A-Za-z0-9]+", plain) or ["contrast"]
    label = stem = (first + "".join(word[0].upper() + word[1:] for word in others))[:60]
    number = 1
    while label.lower() in {other.lower() for other in taken}:
        number += 1
        label = f"{stem}x{number}"
    return label


def _spell(formula: str, conditions: Sequence[str]) -> str:
    if formula in conditions:
        return formula
    return formula.replace("-", " minus ").replace(";", " or ")


class _Reader:
    """sum = [sign] term {sign term};  term = [number *] (condition | "(" sum ")") [/ number]"""

    def __init__(self, formula: str, conditions: Sequence[str], typed: str) -> None:
        self.rest, self._conditions, self._typed = formula, conditions, typed

    def take(self, pattern: str) -> re.Match[str] | None:
        if found := re.match(pattern, self.rest):
            self.rest = self.rest[found.end() :].lstrip()
        return found

    def refusal(self, wanted: str) -> UsageError:
        return UsageError(
            f"Cannot read the contrast {self._typed!r}: {wanted} is expected at "
            f"{repr(self.rest) if self.rest else 'its end'}. Write it like 'name = 2*a - (b + c)/2'."
        )

    def sum(self, depth: int = 0) -> Floats:
        total, sign = np.zeros(len(self._conditions)), self.take("[-+]?")
        while sign:
            total += (-1 if sign[0] == "-" else 1) * self._term(depth)
            sign = self.take("[-+]")
        return total

    def _term(self, depth: int) -> Floats:
        factor = self.take(rf"{_NUMBER} ?\*")
        weights = self._operand(depth) * (float(factor[1]) if factor else 1)
        if divisor := self.take(rf"/ ?{_NUMBER}"):
            if not float(divisor[1]):
                raise UsageError(f"The contrast {self._typed!r} divides by zero.")
            weights /= float(divisor[1])
        return weights

    def _operand(self, depth: int) -> Floats:
        for name in sorted(self._conditions, key=len, reverse=True):
            if self.take(re.escape(name) + _NAME_ENDS):
                return np.array([float(name == other) for other in self._conditions])
        if depth < _DEEPEST and self.take(r"\("):
            weights = self.sum(depth + 1)
            if not self.take(r"\)"):
                raise self.refusal("')'")
            return weights
        if unknown := re.match(rf"[^-+*/;()]+?{_NAME_ENDS}", self.rest):
            raise UnknownConditionError(
                f"The contrast {self._typed!r} names {unknown[0]!r}, which is not a condition of this run "
                f"({', '.join(self._conditions[:40])})."
            )
        raise self.refusal("a condition")
