"""What people type in a table that is no data: placeholders, codes for missing values, and rows of totals."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgewise.stats.arrays import Floats

# Signs, Stata's .a to .z, SQL's \N, and a spreadsheet's errors in any language.
_PLACEHOLDER = re.compile(r"(?i)[-–—−?._/*…\s]+|\.[a-z]|\\N|#[^\W\d][\w/]*[!?]|#N/?[ADV]|#{2,}|n[./ ]?[ad]\.")
_NO_ANSWER = re.compile(
    r"(?i)[<(\[]?(missing|unknown|unk|undefined|blank|empty|tbd|nat|n[./\\ ]a|n/d|k\.a|no data|"
    r"not[ _](available|applicable|reported|known|recorded|collected|assessed|specified))\.?[>)\]]?"
)
_CODE = re.compile(r"-?(9+[6-9]?|8{2,}|7{2,}|6{3,})(\.9+)?|-[13789]")
_TOTAL = re.compile(r"(?i)((grand|sub)[- ]?)?(totals?|totale|gesamt|summe|mean|average|avg|mittelwert)")
_STATISTIC = re.compile(r"(?i)sum|all|overall|median|sd|se|sem|std|st(d|andard)?\.? ?dev\w*|min|max|count|n")
# The gap between a value and all others, in units of their range, beyond which it is remarked on.
_FAR_FOR_A_CODE, _FAR_FOR_ANY = 1, 5


class Stray(NamedTuple):
    """A value that stands apart, the range of the others, and whether it can only be a code."""

    value: float
    low: float
    high: float
    certain: bool

    def __str__(self) -> str:
        others = "" if math.isnan(self.low) else f" (the other values run from {self.low:g} to {self.high:g})"
        return f"{self.value:g} looks like a code for a missing value{others}"


def is_placeholder(cell: str) -> bool:
    """Whether a cell holds only a sign that stands for nothing, such as ?, - or #NULL!."""
    return bool(_PLACEHOLDER.fullmatch(cell))


def non_answers(cells: Sequence[str]) -> set[str]:
    """Those of a column's cells that stand for a missing value: signs, words, or a code among words."""
    distinct = set(cells)
    found = {cell for cell in distinct if is_placeholder(cell) or _NO_ANSWER.fullmatch(cell)}
    if "+" in distinct:  # then - is a negative result
        found -= set("-–−")
    codes = {cell for cell in distinct if _CODE.fullmatch(cell.removesuffix(".0"))}
    others = distinct - found - codes
    return found | codes if others and all(cell[0].isalpha() for cell in others) else found


def strays(values: Floats, *, codes_only: bool = False) -> list[Stray]:
    """The values that look like codes, such as 999 among ages, and any other that is far from all others.

    With `codes_only`, only codes from 99 up, for a column whose values may well differ severalfold.
    """
    distinct = np.unique(values[np.isfinite(values)]).tolist()
    codes = [value for value in distinct if _CODE.fullmatch(f"{value:.12g}")]
    plain = [value for value in distinct if value not in codes]
    found = [stray for value in codes if (stray := _stray_code(value, plain))]
    if codes_only:
        return [stray for stray in found if abs(stray.value) >= 99]
    if len(plain) > 5:
        for value, others in ((plain[0], plain[1:]), (plain[-1], plain[:-1])):
            if _distance(value, others) > (_FAR_FOR_A_CODE if value <= 0 < others[0] else _FAR_FOR_ANY):
                found.append(Stray(value, others[0], others[-1], False))
    return found


def _stray_code(value: float, others: list[float]) -> Stray | None:
    low, high = (others[0], others[-1]) if others else (math.nan, math.nan)
    if value in (-999, -9999):
        return Stray(value, low, high, True)
    if not others or low <= value <= high or (value == -1 and high <= 1):
        return None
    far, alone_negative = _distance(value, others) > _FAR_FOR_A_CODE, value < 0 <= low
    # 99 may be an IQ, 999 a volume and -9 a change. They are certain only at several times any other size.
    certain = abs(value) >= 99 and abs(value) > 4 * max(-low, high) and far
    if far or alone_negative or not -99 < value < 999:
        return Stray(value, low, high, certain or (value == -99 and alone_negative))
    return None


def _distance(value: float, others: list[float]) -> float:
    spread = others[-1] - others[0] or max(abs(others[0]), 1)
    return max(others[0] - value, value - others[-1]) / spread


def is_summary_word(cell: str) -> bool:
    """Whether a cell is the heading of a row of totals or other statistics."""
    return bool(_TOTAL.fullmatch(_heading(cell)) or _STATISTIC.fullmatch(_heading(cell)))


def summary_rows(rows: Sequence[Sequence[str]]) -> list[int]:
    """The places of the rows that sum up others. They hold numbers, and no text but their heading.

    A heading that could be a name (SuM is a nucleus) counts only below another summary, or by its arithmetic.
    """
    counts = Counter(cell for row in rows for cell in row)
    found: list[int] = []
    for at, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        words = [cell for cell in filled if re.search(r"[^\W\d_]", cell) and _number(cell) is None]
        if len(words) > 1 or len(words) == len(filled) or (words and not is_summary_word(words[0])):
            continue
        if not words:
            summary = at == len(rows) - 1 and len(filled) < len(row) and _sums_up(row, rows[:at], 2)
        elif counts[words[0]] > 1 and not words[0].lower().startswith("sub"):
            summary = False  # a level or a condition
        else:
            headed = filled[0] == words[0] and _TOTAL.fullmatch(_heading(words[0]))
            summary = bool(headed) or at - 1 in found or _sums_up(row, rows[:at], 1)
        if summary and at:
            found.append(at)
    return found


def _heading(cell: str) -> str:
    return re.sub(r"\s*(\(.*\))?[:.]?$", "", cell)


def _sums_up(row: Sequence[str], above: Sequence[Sequence[str]], least: int) -> bool:
    """Whether the row has at least so many numbers, each the sum, or each the mean, of those above it."""
    own = {at: value for at, cell in enumerate(row) if (value := _number(cell)) is not None}
    if len(own) < least or len(above) < 2:
        return False
    sums = np.array([sum(_number(other[at]) or 0 for other in above) for at in own])
    return any(np.allclose(list(own.values()), sums / n, rtol=1e-4, atol=0.006) for n in (1, len(above)))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
