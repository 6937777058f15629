"""Fit an analysis's model to its maps, and write each contrast's results."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from nipype.interfaces.base import traits

from edgewise.interfaces.group.contrast import (
    ContrastInputs,
    cautions,
    describe,
    estimates,
    write_subjects,
    write_survivors,
)
from edgewise.interfaces.group.fitting import Fit, FitInputs, fit_columns
from edgewise.interfaces.group.maps.places import adjacency_of, has_unknown_mesh, places_of
from edgewise.interfaces.group.maps.stack import MapStack
from edgewise.interfaces.step import Step, load
from edgewise.io.derivatives.names import PEAKS, SURVIVORS, statmap
from edgewise.io.derivatives.stage import Stage
from edgewise.io.images.grids import Grid
from edgewise.stats.arrays import Floats
from edgewise.stats.group.robust.extent import ClusterMass
from edgewise.stats.group.robust.peaks import Peaks, find_peaks

_DESCRIPTIONS = {
    "n": "The number of subjects, or of sessions where those are the model's rows, who have the voxel.",
    "pcluster": "The family-wise p-value of the voxel's cluster, by mass; 1 outside. No test of the voxel.",
    "cluster": "The number of the voxel's cluster, from 1 for the heaviest; 0 outside clusters.",
}


@dataclass(frozen=True, eq=False)
class MapFits:
    """A fit for each contrast, on the voxels of `grid`."""

    grid: Grid
    adjacency: Any
    threshold: float
    fits: list[Fit]


class FitMapsInputs(FitInputs):
    threshold = traits.Float(mandatory=True, desc="the p below which voxels form clusters")


class FitMaps(Step):
    """The slow step, apart so that a changed `--alpha` reuses it."""

    input_spec = FitMapsInputs

    def compute(self, stage: Stage) -> MapFits | None:
        inputs = self.inputs
        stack: MapStack | None = load(inputs.stack)
        if stack is None:
            return None
        model, grid, adjacency = inputs.model, stack.grid, adjacency_of(stack.grid)
        if has_unknown_mesh(grid):
            stage.note(
                "Clusters need the fsLR 32k mesh. On this one each vertex counts as a cluster of its own."
            )
        if inputs.draws.n_perm and not model.robust:
            stage.note("--group-variance pooled gives maps no p-values for clusters.")
        fits = fit_columns(
            stack.read,
            grid.n_voxels,
            model,
            model.contrasts,
            inputs.draws,
            stage.folder,
            inputs.n_threads,
            ClusterMass(adjacency, inputs.threshold),
        )
        return MapFits(grid, adjacency, inputs.threshold, fits)


class ContrastMaps(Step):
    """Writes the maps, the peaks, the counts of surviving voxels and the subjects."""

    input_spec = ContrastInputs

    def compute(self, stage: Stage) -> None:
        inputs, stem = self.inputs, stage.provenance.stem
        found: MapFits | None = load(inputs.fits)
        if found is None:
            return
        fit, alpha, analysis = found.fits[inputs.number], inputs.alpha, inputs.analysis
        p, z = fit.values["p"], fit.values["z"]
        if np.isnan(p).all():
            stage.note(
                f"No voxel of {stem} can be tested: too few subjects have it, all have the same value, or "
                "one subject or cluster carries the contrast."
            )
            return
        adjusted = fit.adjusted(inputs.corrections)
        peaks = find_peaks(z, found.adjacency, found.threshold, signed=bool(fit.limits))
        first = inputs.corrections[0]
        maps = {
            **{name: values for name, values in fit.values.items() if name != "tau2"},
            **{f"p{name}": values for name, values in adjusted.items()},
            "cluster": peaks.cluster,
            "thresholded": np.where(adjusted[first] <= alpha, z, 0),
        }
        words = _DESCRIPTIONS | {"thresholded": f"Z where p{first} <= {alpha:g}, and zero elsewhere."}
        facts = {"VoxelsTested": np.isfinite(p).sum()}
        for name, values in maps.items():
            description = words.get(name) or describe(name, analysis, inputs.model)
            tail = analysis.writes(statmap(name) + found.grid.extension)
            stage.image(tail, _image(found.grid, name, values), description, **facts)
        write_survivors(stage, analysis.writes(SURVIVORS), f"{analysis.quantity.unit}s", fit, adjusted, alpha)
        description = (
            "The peaks of the heaviest clusters, significant or not. x, y and z are in mm, and zstat is Z. "
            "lower and upper are uncorrected 95% confidence limits."
        )
        stage.table(
            analysis.writes(PEAKS), _peaks_table(peaks, fit, adjusted, found.grid), description, **facts
        )
        stage.note(*cautions(fit, alpha))
        write_subjects(stage, analysis, inputs.model)


def _image(grid: Grid, name: str, values: Floats) -> Any:
    if name.startswith("p"):
        # float32 would flush the smallest p to zero, and zeros outside the mask would seem significant.
        return grid.to_image(values, [name], fill=np.nan, dtype=np.float64)
    return grid.to_image(np.where(np.isnan(values), 0, values), [name])


def _peaks_table(peaks: Peaks, fit: Fit, adjusted: dict[str, Floats], grid: Grid) -> pd.DataFrame:
    at = peaks.columns
    of_cluster = {"cluster": peaks.cluster, "n_voxels": np.bincount(peaks.cluster)[peaks.cluster]}
    of_voxel = {name.replace("z", "zstat"): values for name, values in estimates(fit).items()}
    of_voxel |= {f"p{name}": p for name, p in adjusted.items()} | {"df": fit.values["df"]}
    before, after = (
        pd.DataFrame({name: values[at] for name, values in columns.items()})
        for columns in (of_cluster | {"mass": peaks.mass}, of_voxel)
    )
    return pd.concat([before, places_of(grid, at), after], axis=1)
