"""A run's maps of ALFF, fALFF and ReHo."""

from collections.abc import Iterator

import numpy as np

from edgewise.io.derivatives.names import boldmap
from edgewise.reports.backdrop import Backdrop
from edgewise.reports.blocks import Block, Figure, guarded
from edgewise.reports.brain_maps import NO_MESH, network_bars, on_cortex
from edgewise.reports.figures.brain import slices
from edgewise.reports.figures.colours import VIRIDIS, Scale
from edgewise.reports.map_files import as_volume, is_cifti, read_greyordinates, read_voxels

# Each map's unit, its title, and what to look for.
_MAPS = {
    "malff": (
        "mALFF",
        "Amplitude of low-frequency fluctuations (ALFF), over its mean",
        "Grey matter should exceed white; ventricles and large vessels are bright too.",
    ),
    "falff": (
        "fALFF",
        "Fractional ALFF",
        "The cortex should be brightest, and the ventricles darker than in ALFF.",
    ),
    "reho": (
        "ReHo",
        "Regional homogeneity (ReHo)",
        "Grey matter should exceed white; the rim is high because its voxels have fewer neighbours.",
    ),
}


@guarded("the local measures")
def local_maps(backdrop: Backdrop) -> Iterator[Block]:
    for stat, (unit, title, look_for) in _MAPS.items():
        if (path := backdrop.run.either(boldmap(stat))) is None:
            continue
        if is_cifti(path):
            maps, axis = read_greyordinates(path)
            scale = Scale(VIRIDIS, *np.nanpercentile(maps[0], [1, 99]))
            drawing, detail = on_cortex(maps[0], axis, backdrop, scale, unit) or (
                network_bars(maps[0], axis, backdrop, f"mean {unit}"),
                NO_MESH,
            )
            yield Figure(title, drawing, "Left and right should be alike.", detail)
        else:
            maps, affine = read_voxels(path)
            values, inside = maps[..., 0], np.isfinite(maps[..., 0])
            # A few vessels would otherwise take the whole scale.
            shown = np.minimum(values, np.percentile(values[inside], 99))
            detail = "The highest 1% of voxels share the brightest colour."
            yield Figure(title, slices(as_volume(shown, inside, affine), unit), look_for, detail)
