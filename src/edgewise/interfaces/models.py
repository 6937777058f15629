"""What nodes hand to each other. None holds a large array: voxels stay in a file that is mapped."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgewise.io.grids import Grid
from edgewise.io.run import Confounds
from edgewise.stats.arrays import Floats
from edgewise.stats.denoiser import Denoiser


@dataclass(frozen=True, eq=False)
class Plan:
    """How a run will be cleaned, known before its image is read."""

    tr: float
    confounds: Confounds
    denoiser: Denoiser


@dataclass(frozen=True, eq=False)
class Voxels:
    """A run's usable voxels, despiked unless that is off.

    Attributes
    ----------
    file : a float32 .npy of input frames x voxels. Only kept frames carry meaning.
    df : scales x voxels.
    spike_percentage, signal_fraction : one value an input frame; NaN on dummy scans.
    sample_before, sample_after : input frames x a few hundred evenly spread voxels, around despiking.
    """

    file: Path
    grid: Grid
    df: Floats
    spike_percentage: Floats
    signal_fraction: Floats
    sample_before: Floats
    sample_after: Floats

    def load(self) -> Floats:
        """Map the voxels, read-only."""
        return np.load(self.file, mmap_mode="r")


@dataclass(frozen=True, eq=False)
class RegionSeries:
    """An atlas's cleaned region means.

    Attributes
    ----------
    atlas : the label in output names.
    networks : each region's network, or None where the atlas has none.
    cleaned : kept frames x regions, NaN for a region below the minimum coverage.
    df : scales x regions, the mean of each region's voxels; None where there were no voxels (XCP-D input).
    """

    atlas: str
    names: tuple[str, ...]
    networks: tuple[str, ...] | None
    cleaned: Floats
    denoiser: Denoiser
    tr: float
    df: Floats | None
