"""Sliding-window correlations with their confidence bands."""

from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from edgewise.reports.figures.axes import Axes
from edgewise.reports.figures.canvas import WIDTH, Box, Canvas
from edgewise.reports.figures.colours import BLUE, INK

_COLUMNS, _ROW, _MOST_POINTS = 3, 196, 200


def band_plots(panels: Sequence[tuple[str, str, pd.DataFrame, float]]) -> Markup:
    """A panel for each (title, remark, the pair's rows of the dynamic table, static r)."""
    canvas, width = Canvas(_ROW * -(-len(panels) // _COLUMNS) + 4), (WIDTH - 14) / _COLUMNS
    for place, (title, remark, curve, static_r) in enumerate(panels):
        row, column = divmod(place, _COLUMNS)
        curve = curve.iloc[:: -(-len(curve) // _MOST_POINTS)]
        box = Box(column * width + 56, row * _ROW + 42, width - 48, _ROW - 82)
        axes = Axes(canvas, box, (curve["time"].min(), curve["time"].max()), (-1, 1))
        canvas.text(box.left, box.top - 30, title, style="heading", most=34)
        canvas.text(box.left, box.top - 14, remark)
        axes.y_axis("" if column else "correlation")
        axes.band(curve["time"], curve["simultaneous_lower"], curve["simultaneous_upper"], BLUE, 0.12)
        axes.band(curve["time"], curve["lower"], curve["upper"], BLUE, 0.22)
        axes.guide(axes.x_limits, (static_r, static_r), INK)
        axes.line(curve["time"], curve["r"], BLUE, 1.8)
        axes.x_axis("time (s)")
    return canvas.svg("Correlations over time, with confidence bands")
