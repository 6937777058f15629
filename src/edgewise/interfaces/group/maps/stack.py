"""Gather an analysis's maps into files that are read a block of voxels at a time."""

from dataclasses import dataclass, replace
from tempfile import TemporaryFile

import numpy as np
from nipype.interfaces.base import traits

from edgewise.interfaces.group.arrays_on_disk import ColumnFile
from edgewise.interfaces.group.stack import StackInputs
from edgewise.interfaces.step import Step
from edgewise.io.derivatives.maps import read_map, usual_grid
from edgewise.io.derivatives.names import named
from edgewise.io.derivatives.stage import Stage
from edgewise.io.images.grids import Grid
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.members import Member, Scans
from edgewise.planning.group.quantities import run_scale
from edgewise.stats.arrays import Floats
from edgewise.stats.group.combine_runs import combine_runs


@dataclass(frozen=True, eq=False)
class MapStack:
    """The model's rows x the voxels of `grid`. The analysis is here for the reason that `Stack` gives."""

    grid: Grid
    analysis: Analysis
    effect: ColumnFile
    variance: ColumnFile | None

    def read(self, block: slice) -> tuple[Floats, Floats | None]:
        return self.effect.read(block), self.variance.read(block) if self.variance else None


class StackMapsInputs(StackInputs):
    rows = traits.List(traits.Int, mandatory=True, desc="the members who are in the model")
    coverage = traits.Float(mandatory=True, desc="the share of them who must have a voxel")


class StackMaps(Step):
    """Combines each member's runs, one member at a time. Returns None if no voxel is common enough."""

    input_spec = StackMapsInputs

    def compute(self, stage: Stage) -> MapStack | None:
        analysis: Analysis = self.inputs.analysis
        members, quantity = [analysis.members[at] for at in self.inputs.rows], analysis.quantity
        grid, others = usual_grid([named(run, quantity.effect) for one in members for run in one.scans.runs])
        if others:
            names = some([path.rpartition("/")[2] for path in others], 3)
            stage.note(
                f"{analysis.title}: {len(others)} map(s) are on another grid than most, and gave each voxel "
                f"their nearest value: {names}."
            )
        count = np.zeros(grid.n_voxels, int)
        # Which voxels are kept is known only after the last member.
        with TemporaryFile(dir=stage.folder) as waiting:
            for member in members:
                values = _member(member, analysis, grid)
                count += (present := np.isfinite(values[0]))
                np.save(waiting, np.packbits(present))
                np.save(waiting, values[:, present])
            kept = np.flatnonzero(count >= max(self.inputs.coverage * len(members) - 1e-9, 2))
            if not kept.size:
                stage.note(
                    f"{analysis.title} was not analysed: no voxel is in {self.inputs.coverage:.0%} of its "
                    "maps. Check that the runs are aligned, or lower --map-coverage."
                )
                return None
            files = [ColumnFile(stage.folder / name, len(members), len(kept)) for name in ("y", "v")]
            waiting.seek(0)
            for _ in members:
                present = np.unpackbits(np.load(waiting), count=grid.n_voxels).view(bool)
                values[:] = np.nan
                values[:, present] = np.load(waiting)
                for file, row in zip(files[: 1 + bool(quantity.variance)], values[:, kept], strict=False):
                    file.append(row)
        return MapStack(
            replace(grid, indices=kept), analysis, files[0], files[1] if quantity.variance else None
        )


def _member(member: Member, analysis: Analysis, grid: Grid) -> Floats:
    """(Effect, variance) x voxels; with two conditions, those of the first minus the second."""
    first, *others = (_combined(scans, analysis, grid) for scans in member.conditions)
    for other in others:
        first += other * [[-1], [1]]
    return first


def _combined(scans: Scans, analysis: Analysis, grid: Grid) -> Floats:
    quantity = analysis.quantity

    def read(tail: str) -> Floats:
        return np.array([read_map(named(run, analysis.reads(tail)), grid) for run in scans.runs])

    effects = read(quantity.effect)
    # Outside its mask a map and its variance are 0 or NaN. Without variances, runs count alike.
    variances = read(quantity.variance) if quantity.variance else (effects != 0).astype(np.float32)
    scales = np.array([[run_scale(run, quantity)] for run in scans.runs], np.float32)
    inside = np.flatnonzero((variances > 0).any(axis=0))
    combined = combine_runs(effects[:, inside] * scales, variances[:, inside] * scales**2)
    values = np.full((2, grid.n_voxels), np.nan, np.float32)
    values[:, inside] = combined.effect, combined.variance
    return values
