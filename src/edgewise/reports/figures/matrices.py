"""Regions by network: square matrices side by side, and one value a region."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from edgewise.reports.figures.axes import Axes, colour_bar
from edgewise.reports.figures.canvas import WIDTH, Box, Canvas
from edgewise.reports.figures.colours import BLUE, GREY, INK, PALE, VERMILION, Scale
from edgewise.stats.arrays import Floats, Ints

NO_VALUE = "#aab2ba"
_SIDE, _LEFT, _TOP, _LETTERS = 366, 128, 26, 20
_LINE = 10.5


@dataclass(frozen=True)
class Ordering:
    """The regions' order in a figure, and the (label, first place, end) of each stretch of them."""

    order: Ints
    stretches: Sequence[tuple[str, int, int]]
    by_network: bool

    @classmethod
    def of(cls, names: Sequence[str], networks: Sequence[str] | None) -> "Ordering":
        if networks is None:
            labelled = [(name, at, at + 1) for at, name in enumerate(names)]
            return cls(np.arange(len(names)), labelled[:: -(-len(names) // 32)], False)
        places = {network: place for place, network in enumerate(dict.fromkeys(networks))}
        codes = np.array([places[network] for network in networks])
        ends = np.cumsum(np.bincount(codes)).tolist()
        return cls(np.argsort(codes, kind="stable"), list(zip(places, [0, *ends], ends, strict=False)), True)

    def label_depth(self, angle: float) -> float:
        """About the pixels that slanted labels take under an axis."""
        letters = min(max(len(label) for label, *_ in self.stretches), _LETTERS - 2)
        return 18 + 5.8 * letters * abs(np.sin(np.radians(angle)))

    def labels(self, length: float) -> Iterator[tuple[str, float, float]]:
        """Each label, its stretch's middle, and a place near it that no other label takes, in pixels."""
        largest = sorted(self.stretches, key=lambda one: one[1] - one[2])[: int(length / _LINE)]
        shown = sorted(largest, key=lambda one: one[1])
        middles = np.array([(first + end) / 2 for _, first, end in shown]) * length / len(self.order)
        room = _LINE * np.arange(len(shown))
        pushed_down = np.maximum.accumulate(middles - room)
        pushed_up = np.minimum.accumulate((middles - room)[::-1])[::-1]
        places = np.clip((pushed_down + pushed_up) / 2, 0, length - room[-1]) + room
        return zip((label for label, *_ in shown), middles.tolist(), places.tolist(), strict=True)


def matrices(panels: Sequence[tuple[str, Floats]], ordering: Ordering, scale: Scale, unit: str) -> Markup:
    """One or two titled matrices on one scale."""
    canvas, n_regions = Canvas(_TOP + _SIDE + ordering.label_depth(-60)), len(ordering.order)
    left = _LEFT if len(panels) > 1 else (WIDTH - _SIDE) / 2
    for label, middle, place in ordering.labels(_SIDE):
        canvas.text(left - 10, _TOP + place, label, "end", style="small", most=_LETTERS)
        canvas.stroke(f"M{left - 8:g} {_TOP + place:.1f}L{left:g} {_TOP + middle:.1f}", GREY, 0.6)
    for title, values in panels:
        box = Box(left, _TOP, _SIDE, _SIDE)
        canvas.text(left, _TOP - 12, title, style="heading", most=52)
        canvas.image(box, scale.png(values[np.ix_(ordering.order, ordering.order)]), n_regions <= _SIDE)
        if ordering.by_network:
            borders = (first * _SIDE / n_regions for _, first, _ in ordering.stretches[1:])
            lines = (f"M{left:g} {_TOP + at:.1f}h{_SIDE}M{left + at:.1f} {_TOP}v{_SIDE}" for at in borders)
            canvas.stroke("".join(lines), INK, 0.5, stroke_opacity=0.35)
        canvas.rect(box, stroke=GREY)
        _label_below(canvas, box, ordering, -60)
        left += _SIDE + 20
    colour_bar(canvas, Box(left, _TOP + 90, 12, _SIDE - 180), scale, unit)
    return canvas.svg(" and ".join(title for title, _ in panels))


def coverage_plot(coverage: Floats, ordering: Ordering, limit: float) -> Markup:
    canvas, n_regions = Canvas(108 + ordering.label_depth(-45)), len(coverage)
    axes = Axes(canvas, Box(90, 8, WIDTH - 104, 100), (0, n_regions), (0, 100))
    axes.y_axis("coverage (%)")
    for _, first, _ in ordering.stretches if ordering.by_network else ():
        axes.line([first, first], [0, 100], PALE, 1)
    axes.guide((0, n_regions), (100 * limit, 100 * limit), VERMILION)
    at, values = np.arange(n_regions) + 0.5, coverage[ordering.order]
    for chosen, colour in ((values >= limit, BLUE), (values < limit, VERMILION)):
        axes.dots(at[chosen], 100 * values[chosen], colour, 3.5 if n_regions > 100 else 6)
    _label_below(canvas, axes.box, ordering, -45)
    return canvas.svg("Coverage of each region")


def _label_below(canvas: Canvas, box: Box, ordering: Ordering, angle: float) -> None:
    # Slanted labels need more room along the axis than level ones.
    slant = 1 / abs(np.sin(np.radians(angle)))
    for label, middle, place in ordering.labels(box.width / slant):
        foot, head = box.left + middle * slant, box.left + place * slant
        canvas.stroke(f"M{foot:.1f} {box.bottom:g}L{head:.1f} {box.bottom + 7:g}", GREY, 0.6)
        canvas.text(head, box.bottom + 10, label, "end", style="small", angle=angle, most=_LETTERS - 2)
