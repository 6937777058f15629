"""Subjects' values against a tested term: a small panel for each finding."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, product

import numpy as np
from markupsafe import Markup

from edgewise.reports.figures.axes import Axes, Limits
from edgewise.reports.figures.canvas import WIDTH, Box, Canvas
from edgewise.reports.figures.colours import BLUE, GREY, INK, ORANGE, PURPLE, SKY, VERMILION
from edgewise.stats.arrays import Bools, Floats

MOST_DOTS = 600
_ACROSS, _HEIGHT, _TOP, _BELOW = 3, 150, 46, 48
_COLOURS = (BLUE, ORANGE, PURPLE, SKY, VERMILION, GREY)


@dataclass(frozen=True, eq=False)
class Factor:
    """A column of the model: each subject's number, or one of `levels`."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()


def subject_panels(
    panels: Sequence[tuple[Sequence[str], Floats]], factors: Sequence[Factor], label: str, *, at_zero: bool
) -> Markup:
    """Each panel has its title's lines and its values. One factor runs along x, and the others colour."""
    n = len(panels[0][1])
    # A quantity goes along x if there is one, and else the last factor, as session does in dx:session.
    *others, along = sorted(factors, key=lambda one: not one.levels) or [Factor("", np.full(n, ""), ("",))]
    groups = _groups(others, n)
    above, step = 22 * bool(others), _TOP + _HEIGHT + _BELOW
    canvas = Canvas(above + step * -(-len(panels) // _ACROSS))
    if others:
        canvas.legend(62, 10, list(zip(cycle(_COLOURS), groups)))
    for at, (title, values) in enumerate(panels):
        row, column = divmod(at, _ACROSS)
        box = Box(62 + column * WIDTH / _ACROSS, above + _TOP + row * step, WIDTH / _ACROSS - 80, _HEIGHT)
        for line, text in enumerate(reversed(title)):
            canvas.text(box.left, box.top - 13 - 15 * line, text, style="heading", most=34)
        x_limits = (-0.5, len(along.levels) - 0.5) if along.levels else _around(along.values)
        axes = Axes(canvas, box, x_limits, _around(np.append(values, 0) if at_zero else values))
        axes.y_axis(label * (column == 0))
        if at_zero:
            axes.guide(x_limits, (0, 0), GREY)
        for place, (rows, colour) in enumerate(zip(groups.values(), cycle(_COLOURS))):
            _draw(axes, along, values, rows & np.isfinite(values), colour, place, len(groups))
        _x_axis(axes, along)
    return canvas.svg("Each subject's value")


def _groups(factors: Sequence[Factor], n: int) -> dict[str, Bools]:
    """The subjects in each combination of levels. A quantity is split at its median."""
    splits = [
        {f"{one.name} {level}": one.values == level for level in one.levels}
        or {
            f"{one.name} {side}": (one.values > np.median(one.values)) == (side == "high")
            for side in ("low", "high")
        }
        for one in factors
    ]
    return {
        ", ".join(name for name, _ in cell): np.all([np.ones(n, bool), *(rows for _, rows in cell)], axis=0)
        for cell in product(*(split.items() for split in splits))
    }


def _draw(axes: Axes, along: Factor, y: Floats, rows: Bools, colour: str, place: int, n_groups: int) -> None:
    if not rows.any():
        return
    width, line = 0.7 / n_groups, colour if n_groups > 1 else INK
    if along.levels:
        centres = (
            np.array([along.levels.index(value) for value in along.values]) - 0.35 + width * (place + 0.5)
        )
        x = centres + np.random.default_rng(0).uniform(-0.3, 0.3, len(y)) * width
    else:
        x = along.values.astype(float)
    order = np.flatnonzero(rows)[np.argsort(y[rows])]
    drawn = order[
        np.linspace(0, len(order) - 1, min(len(order), max(MOST_DOTS // n_groups, 2))).round().astype(int)
    ]
    axes.dots(x[drawn], y[drawn], colour, 5 if len(y) < 150 else 3, 0.6)
    if along.levels:
        for centre in np.unique(centres[rows]):
            mean = y[rows & (centres == centre)].mean()
            axes.line([centre - width / 2.2, centre + width / 2.2], [mean, mean], line, 2)
    elif np.ptp(x[rows]):
        ends = np.linspace(x[rows].min(), x[rows].max(), 20)
        axes.line(ends, np.polynomial.Polynomial.fit(x[rows], y[rows], 1)(ends), line, 2)


def _x_axis(axes: Axes, along: Factor) -> None:
    if not along.levels:
        axes.x_axis(along.name)
        return
    box = axes.box
    axes.canvas.stroke(f"M{box.left:g} {box.bottom:g}H{box.right:g}", GREY)
    for at, level in enumerate(along.levels):
        most = max(int(box.width / len(along.levels) / 7), 2)
        axes.canvas.text(float(axes.x(at)), box.bottom + 13, level, "middle", most=most)
    axes.canvas.text(box.centre, box.bottom + 31, along.name, "middle")


def _around(values: np.ndarray) -> Limits:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.06 * (high - low) or 1
    return low - margin, high + margin
