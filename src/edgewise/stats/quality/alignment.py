"""How well a run's mask lies on a template's brain."""

from dataclasses import dataclass

import numpy as np

from edgewise.stats.arrays import Bools, Floats

_SHIFTS_MM = np.arange(-40, 41, 4)
# A thin slab could gain by sliding to wherever the brain is widest.
_THIN_MM = 80
_MOST_POINTS = 30_000


@dataclass(frozen=True)
class TemplateFit:
    """A mask against a template.

    Attributes
    ----------
    overlap : Dice's coefficient, within the run's field of view.
    gain : the further share of the mask that would lie in the template after the best shift, with or
        without a flip from front to back or from top to bottom. A mask that is only too large, too small or
        cut off gains little.
    """

    overlap: float
    gain: float


def template_fit(mask: Bools, affine: Floats, template: Bools, template_affine: Floats) -> TemplateFit:
    """Both are volumes. The template's axes are the world's, and it has an empty border."""
    step = max(1, round((mask.size / _MOST_POINTS) ** (1 / mask.squeeze().ndim))) if mask.size > 1 else 1
    voxels = np.indices(mask[::step, ::step, ::step].shape).reshape(3, -1) * step
    to_template, size = np.linalg.solve(template_affine, affine), np.abs(np.diag(template_affine)[:3])
    field = to_template[:3, :3] @ voxels + to_template[:3, 3:]
    points = field[:, mask[tuple(voxels)]]
    if not points.size:
        return TemplateFit(np.nan, np.nan)

    def inside(places: Floats) -> int:
        at = np.ravel_multi_index(tuple(np.rint(places).astype(np.intp)), template.shape, mode="clip")
        return int(np.count_nonzero(template.take(at)))

    as_it_is = best = inside(points)
    wide = np.flatnonzero(np.ptp(points, axis=1) * size > _THIN_MM)
    for flipped in (None, *(axis for axis in wide if axis)):
        moved = points.copy()
        if flipped:
            spanned = np.flatnonzero(np.moveaxis(template, flipped, 0).any(axis=(1, 2)))
            moved[flipped] = spanned[0] + spanned[-1] - moved[flipped]
        for axis in np.tile(wide[::-1], 2):
            shifts = np.outer(_SHIFTS_MM / size[axis], np.eye(3)[axis])[..., None]
            counts = [inside(moved + shift) for shift in shifts]
            moved, best = moved + shifts[np.argmax(counts)], max(best, *counts)
    n_points = points.shape[1]
    return TemplateFit(2 * as_it_is / (n_points + inside(field)), (best - as_it_is) / n_points)
