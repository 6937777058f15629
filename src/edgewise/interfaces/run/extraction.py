"""The node that averages voxels into regions."""

import numpy as np
from nipype.interfaces.base import File, traits

from edgewise.interfaces.run.models import RegionMeans, Voxels
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.atlases.model import Atlas
from edgewise.io.derivatives.stage import Stage
from edgewise.stats.regions import region_means

_FRAMES = 64


class ExtractionInputs(StepInputs):
    voxels = File(exists=True, mandatory=True, desc="Voxels")
    atlas = File(exists=True, mandatory=True, desc="Atlas")
    min_coverage = traits.Float(mandatory=True)
    n_threads = traits.Int(1, usedefault=True, nohash=True)


class Extraction(Step):
    """Returns `RegionMeans`, NaN for a region that is too little covered."""

    input_spec = ExtractionInputs
    holds_voxels = True

    def compute(self, stage: Stage) -> RegionMeans:
        voxels: Voxels = load(self.inputs.voxels)
        atlas: Atlas = load(self.inputs.atlas)
        parcels = atlas.on_grid(voxels.grid)
        stage.note(*voxels.grid.notes, *atlas.notes, *parcels.notes)
        # Mapped anew for each part, since pages that were read count as the process's memory until then.
        parts = (voxels.load()[start : start + _FRAMES] for start in range(0, len(voxels.load()), _FRAMES))
        raw = np.vstack([region_means(part, parcels.weights, self.inputs.n_threads) for part in parts])
        df = region_means(voxels.df, parcels.shares)
        uncovered = parcels.coverage < self.inputs.min_coverage
        raw[:, uncovered] = df[:, uncovered] = np.nan
        return RegionMeans(
            atlas.label, atlas.names, atlas.networks, raw, df, parcels.shares, parcels.coverage
        )
