"""What nodes hand to each other. None holds a large array: voxels stay in a file that is mapped."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from edgewise.io.images.grids import Grid
from edgewise.planning.run.plan import Plan
from edgewise.stats.arrays import Floats
from edgewise.stats.denoising.denoiser import Denoiser
from edgewise.stats.quality.signal import RawSignal

__all__ = ["Plan", "RegionMeans", "RegionSeries", "Voxels"]


@dataclass(frozen=True, eq=False)
class Voxels:
    """A run's usable voxels, despiked unless that is off.

    Attributes
    ----------
    file : a float32 .npy of input frames x voxels. Only kept frames carry meaning.
    df : scales x voxels.
    spike_percentage, signal_fraction : one value an input frame; NaN on dummy scans.
    sample_before, sample_after : input frames x a few hundred evenly spread voxels, around despiking.
    raw : the voxels' means, and the frames' global signal and DVARS, before despiking.
    space : the run's, with any cohort.
    noise_file : an .npy of the coefficients that each voxel lost at each frame, for df-equalised windows.
    """

    file: Path
    grid: Grid
    df: Floats
    spike_percentage: Floats
    signal_fraction: Floats
    sample_before: Floats
    sample_after: Floats
    noise_file: Path | None = None
    raw: RawSignal | None = None
    space: str = "native"

    def load(self) -> Floats:
        """Map the voxels, read-only."""
        return np.load(self.file, mmap_mode="r")


@dataclass(frozen=True, eq=False)
class RegionMeans:
    """An atlas's region means before denoising. The fields are those of `RegionSeries`."""

    atlas: str
    names: tuple[str, ...]
    networks: tuple[str, ...] | None
    raw: Floats
    df: Floats
    shares: sparse.csr_array
    coverage: Floats


@dataclass(frozen=True, eq=False)
class RegionSeries:
    """An atlas's cleaned region means.

    Attributes
    ----------
    atlas : the label in output names.
    networks : each region's network, or None where the atlas has none.
    cleaned : kept frames x regions, NaN for a region below the minimum coverage.
    df : scales x regions, the mean of each region's voxels; None where there were no voxels (XCP-D input).
    raw : input frames x regions, despiked but not denoised.
    shares : regions x voxels, each voxel's share in its region.
    coverage : the usable share of each region.
    """

    atlas: str
    names: tuple[str, ...]
    networks: tuple[str, ...] | None
    cleaned: Floats
    denoiser: Denoiser
    tr: float
    df: Floats | None
    raw: Floats | None = None
    shares: sparse.csr_array | None = None
    coverage: Floats | None = None
