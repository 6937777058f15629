"""What a page is made of. The templates escape every text; only a figure's drawing is markup."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import ClassVar, Literal, ParamSpec

from markupsafe import Markup

from edgewise.errors import EdgewiseError

_log = logging.getLogger("edgewise")
_P = ParamSpec("_P")
Tone = Literal["plain", "good", "care", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph. Any tone but `plain` sets it apart."""

    kind: ClassVar[str] = "text"
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Figure:
    """A drawing, with one sentence on what to look for and, in `detail`, what exactly is drawn."""

    kind: ClassVar[str] = "figure"
    title: str
    drawing: Markup
    look_for: str
    detail: str = ""


@dataclass(frozen=True)
class Cell:
    """A table's cell that is more than text. `value` is what it sorts by; `text` may be a small drawing."""

    text: str
    value: float | None = None
    link: str = ""
    tone: Tone = "plain"


Row = Sequence[str | Cell]


@dataclass(frozen=True)
class Table:
    """Rows under headings. The first `n_text` columns hold words, and the others numbers."""

    kind: ClassVar[str] = "table"
    title: str
    headings: Sequence[str]
    rows: Sequence[Row]
    detail: str = ""
    n_text: int = 1
    sortable: bool = False
    folded: bool = False


Block = Text | Figure | Table


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Chapter:
    """The sections of one run or one group result, which the page's menu links to."""

    anchor: str
    title: str
    sections: Sequence[Section]


@dataclass(frozen=True)
class Verdict:
    """The card at the top of a page, for one chapter. `figures` are (number, what it counts)."""

    anchor: str
    title: str
    label: str
    tone: Tone
    blocks: Sequence[Block] = ()
    figures: Sequence[tuple[str, str]] = ()
    reasons: Sequence[str] = ()
    notes: Sequence[str] = ()


def problem(what: str, error: Exception) -> Text:
    """Say in the log, and in the returned paragraph, that a part of a page is missing and why."""
    cause = str(error) if isinstance(error, EdgewiseError) else f"{type(error).__name__}: {error}"
    message = f"The report could not show {what}. {cause}"
    _log.warning("%s", message)
    _log.debug("Its traceback:", exc_info=error)
    return Text(message, "bad")


def guarded(what: str) -> Callable[[Callable[_P, Iterator[Block]]], Callable[_P, list[Block]]]:
    """Collect a generator's blocks. If it fails, the page says so in their place and goes on."""

    def decorate(make: Callable[_P, Iterator[Block]]) -> Callable[_P, list[Block]]:
        @wraps(make)
        def collect(*args: _P.args, **kwargs: _P.kwargs) -> list[Block]:
            blocks: list[Block] = []
            try:
                for block in make(*args, **kwargs):
                    blocks.append(block)
            except Exception as error:
                blocks.append(problem(what, error))
            return blocks

        return collect

    return decorate
