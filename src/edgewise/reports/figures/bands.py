"""Sliding-window correlations with their confidence bands."""

from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from edgewise.reports.figures.axes import Axes
from edgewise.reports.figures.canvas import WIDTH, Box, Canvas
from edgewise.reports.figures.colours import BLUE, INK

_COLUMNS, _ROW, _MOST_POINTS = 3, 220, 200


def band_plots(panels: Sequence[tuple[tuple[str, str], str, pd.DataFrame, float]]) -> Markup:
    """A panel for each (pair of names, remark, the pair's rows of the dynamic table, static r)."""
    canvas, width = Canvas(_ROW * -(-len(panels) // _COLUMNS) + 4), (WIDTH - 14) / _COLUMNS
    for place, (pair, remark, curve, static_r) in enumerate(panels):
        row, column = divmod(place, _COLUMNS)
        box = Box(column * width + 56, row * _ROW + 60, width - 48, _ROW - 102)
        axes = Axes(canvas, box, (curve["time"].min(), curve["time"].max()), (-1, 1))
        for above, title in ((46, pair[0]), (30, f"with {pair[1]}")):
            canvas.text(box.left, box.top - above, title, style="heading", most=32)
        canvas.text(box.left, box.top - 14, remark)
        axes.y_axis("" if column else "correlation")
        # Joined runs leave a gap in time, which no line should cross.
        steps = curve["time"].diff()
        for _, whole in curve.groupby((steps > 5 * steps.median()).cumsum()):
            part = whole.iloc[:: -(-len(curve) // _MOST_POINTS)]
            axes.band(part["time"], part["simultaneous_lower"], part["simultaneous_upper"], BLUE, 0.12)
            axes.band(part["time"], part["lower"], part["upper"], BLUE, 0.22)
            axes.line(part["time"], part["r"], BLUE, 1.8)
        axes.guide(axes.x_limits, (static_r, static_r), INK)
        axes.x_axis("time (s)")
    return canvas.svg("Correlations over time, with confidence bands")
