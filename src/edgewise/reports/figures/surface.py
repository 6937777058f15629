"""The cortex from the side and from the midline, with a value at each vertex."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from markupsafe import Markup

from edgewise.reports.figures.axes import colour_bar
from edgewise.reports.figures.canvas import WIDTH, Box, Canvas
from edgewise.reports.figures.colours import Scale
from edgewise.stats.arrays import Floats, Ints

_KEY, _PIXELS = 70, 210
_SHADES = Scale(("#6b737c", "#f1f3f5"), 0, 1)
_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class Mesh:
    """One hemisphere: vertices x 3 in mm, and triangles x 3 vertex numbers."""

    vertices: Floats
    triangles: Ints

    @cached_property
    def views(self) -> dict[int, tuple[Ints, Floats]]:
        """From the left (-1) and the right (1): the vertex at each pixel, or -1, and how lit it is."""
        return {side: self._view(side) for side in (-1, 1)}

    def _view(self, side: int) -> tuple[Ints, Floats]:
        flat = self.vertices[:, 1:] * [side, -1]
        flat = (flat - flat.min(axis=0)) * (_PIXELS - 1) / np.ptp(flat, axis=0).max()
        corners = self.vertices[self.triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        light = np.abs(normals[:, 0]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
        order = np.argsort(side * corners[..., 0].sum(axis=1), kind="stable")
        drawn = flat[self.triangles[order]].astype(np.float32)
        # Each triangle is sprinkled with points about a pixel apart, and nearer ones cover the others.
        steps = int(np.clip(np.percentile(np.ptp(drawn, axis=1), 99) + 1, 1, _MOST_STEPS))
        mixes = [(a, b, steps - a - b) for a, b in product(range(steps + 1), repeat=2) if a + b <= steps]
        weights = np.array(mixes, dtype=np.float32) / steps
        width, height = np.rint(flat.max(axis=0)).astype(int) + 1
        x, y = (np.rint(drawn[..., axis] @ weights.T).astype(np.int32) for axis in (0, 1))
        top = np.full(height * width, -1)
        np.maximum.at(top, (y * width + x).clip(0, top.size - 1).ravel(), np.arange(x.size))
        rank, mix = np.divmod(top.reshape(height, width), len(weights))
        vertex = self.triangles[order[rank], weights.argmax(axis=1)[mix]]
        return np.where(rank < 0, -1, vertex), np.where(rank < 0, np.nan, light[order[rank]])


def surface_map(meshes: Mapping[str, Mesh], values: Mapping[str, Floats], scale: Scale, unit: str) -> Markup:
    """Both are keyed by "left" and "right". Zero and NaN are clear."""
    canvas = Canvas(0)
    sights = (
        ("left", -1, "lateral"),
        ("left", 1, "medial"),
        ("right", -1, "medial"),
        ("right", 1, "lateral"),
    )
    shown = [sight for sight in sights if sight[0] in meshes]
    height = max(len(meshes[hemisphere].views[side][0]) for hemisphere, side, _ in shown)
    for place, (hemisphere, side, name) in enumerate(shown):
        vertex, light = meshes[hemisphere].views[side]
        box = Box(place * (WIDTH - _KEY) / 4, 10, vertex.shape[1], vertex.shape[0])
        seen = values[hemisphere][vertex]
        canvas.image(box, _SHADES.png(light), sharp=False)
        canvas.image(box, scale.png(np.where((vertex < 0) | (seen == 0), np.nan, seen)), sharp=False)
        canvas.text(box.centre, height + 24, f"{hemisphere}, {name}", "middle")
    canvas.height = height + 36
    colour_bar(canvas, Box(WIDTH - _KEY + 14, 28, 12, max(height - 30, 40)), scale, unit)
    return canvas.svg(f"A map of {unit}, on the cortex")
