"""What a run's voxels look like as they are read."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edgewise.stats.arrays import Bools, Floats

_MOST_VOXELS = 10_000


@dataclass(frozen=True, eq=False)
class RawSignal:
    """Each voxel's mean, and two values a frame that are NaN where it is not kept.

    Attributes
    ----------
    relative_dvars : the root mean square change from the frame before, over its median. It is NaN after a
        frame that is not kept, too.
    """

    mean: Floats
    global_signal: Floats
    relative_dvars: Floats

    @classmethod
    def of(cls, values: Floats, kept: Bools) -> "RawSignal":
        """`values` is frames x voxels. DVARS is taken over an even sample of the voxels."""
        n_voxels = values.shape[1]
        mean = (kept / kept.sum()).astype(values.dtype) @ values
        overall = values @ np.full(n_voxels, 1 / n_voxels, values.dtype)
        # Frame by frame, since the run's memory is at its peak.
        sampled = (frame[:: -(-n_voxels // _MOST_VOXELS)].astype(np.float64) for frame in values)
        change = np.sqrt([np.square(after - before).sum() for before, after in pairwise(sampled)])
        dvars = np.r_[np.nan, np.where(kept[1:] & kept[:-1], change, np.nan)]
        median = np.nanmedian(dvars) if np.isfinite(dvars).any() else 0
        return cls(mean, np.where(kept, overall, np.nan), dvars / (median or np.nan))
