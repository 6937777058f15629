"""A run's maps of ALFF, fALFF and ReHo."""

from collections.abc import Iterator

import numpy as np

from edgewise.io.derivatives.names import boldmap
from edgewise.reports.blocks import Block, Figure, guarded
from edgewise.reports.figures.bars import labelled_bars
from edgewise.reports.figures.brain import slices
from edgewise.reports.map_files import as_volume, is_cifti, read_structures, read_voxels
from edgewise.reports.outputs import Outputs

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
def local_maps(run: Outputs) -> Iterator[Block]:
    for stat, (unit, title, look_for) in _MAPS.items():
        if (path := run.either(boldmap(stat))) is None:
            continue
        if is_cifti(path):
            parts = read_structures(path).items()
            means = {name: float(np.nanmean(part)) for name, part in parts if np.isfinite(part).any()}
            drawing = labelled_bars(list(means), list(means.values()), f"mean {unit}")
            detail = "A CIFTI file holds no surface to draw on: open the map in Connectome Workbench."
            yield Figure(title, drawing, "Left and right should be alike.", detail)
        else:
            maps, affine = read_voxels(path)
            values, inside = maps[..., 0], np.isfinite(maps[..., 0])
            # A few vessels would otherwise take the whole scale.
            shown = np.minimum(values, np.percentile(values[inside], 99))
            detail = "The highest 1% of voxels share the brightest colour."
            yield Figure(title, slices(as_volume(shown, inside, affine), unit), look_for, detail)
