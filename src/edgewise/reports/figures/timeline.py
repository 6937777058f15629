"""A run frame by frame: motion, spikes and the carpets, on one axis of time."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from edgewise.reports.figures.axes import Axes, stretches
from edgewise.reports.figures.canvas import WIDTH, Box, Canvas
from edgewise.reports.figures.colours import BLUE, GREYS, INK, ORANGE, VERMILION, Scale, reach
from edgewise.stats.arrays import Bools, Floats

_LEFT, _GAP = 56, 32
_TRACE, _CARPET = 76, 130
_LEFT_OUT = "#f7dfab"
_CARPET_PIXELS = 120_000


def timeline(
    kept: Bools,
    tr: float,
    *,
    fd: Floats,
    fd_limit: float,
    spikes: Floats,
    carpets: Floats | None,
    joins: Sequence[int] = (),
) -> Markup:
    """`carpets` is 2 x frames x voxels. A trace that is all NaN is left out."""
    traces = [
        trace
        for trace in (
            ("Head motion: framewise displacement", "mm", fd, INK, fd_limit),
            ("Spike percentage: voxels that were despiked", "%", spikes, BLUE, 0),
        )
        if np.isfinite(trace[2]).any()
    ]
    heights = [_TRACE] * len(traces) + [_CARPET] * (0 if carpets is None else 2) or [_TRACE // 3]
    canvas, end = Canvas(sum(heights) + _GAP * len(heights) + 40), len(kept) * tr
    tops = _GAP - 6 + np.cumsum([0, *heights[:-1]]) + _GAP * np.arange(len(heights))
    boxes = [Box(_LEFT, top, WIDTH - _LEFT - 14, height) for top, height in zip(tops, heights, strict=True)]
    for box, (title, unit, values, colour, limit) in zip(boxes, traces, strict=False):
        axes = Axes(canvas, box, (0, end), (0, 1.1 * max(reach(values, 100), limit)))
        _shade(axes, kept, tr, joins)
        axes.title(title)
        axes.y_axis(unit)
        if limit:
            axes.guide((0, end), (limit, limit), VERMILION)
        axes.line((np.arange(len(kept)) + 0.5) * tr, values, colour, 1.1)
    if carpets is not None:
        step = -(-carpets[0].size // _CARPET_PIXELS)
        for box, title, values in zip(boxes[-2:], ("Voxels before", "Voxels after"), carpets, strict=True):
            Axes(canvas, box, (0, end), (0, 1)).title(f"{title} cleaning")
            canvas.image(box, Scale(GREYS, -2.5, 2.5, _LEFT_OUT).png(values.T[::step]), sharp=len(kept) < 800)
    last = Axes(canvas, boxes[-1], (0, end), (0, 1))
    if not traces and carpets is None:
        _shade(last, kept, tr, joins)
    last.x_axis("time (s)")
    canvas.legend(WIDTH - 135, _GAP - 17, [(_LEFT_OUT, "frames left out")])
    return canvas.svg("Motion, spikes and voxel signals over time")


def _shade(axes: Axes, kept: Bools, tr: float, joins: Sequence[int]) -> None:
    for gap in stretches(~kept):
        left, right = axes.x([gap.start * tr, gap.stop * tr])
        axes.canvas.rect(Box(left, axes.box.top, max(right - left, 1), axes.box.height), _LEFT_OUT)
    for frame in joins:
        axes.line([frame * tr] * 2, axes.y_limits, ORANGE, 2)
