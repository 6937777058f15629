"""Series with so many spikes that these would raise the threshold that is meant to find them."""

import numpy as np

from edgewise.stats.arrays import Bools, Floats, Ints
from edgewise.stats.kernels import kernel

# In mean absolute steps between frames. Gaussian noise passes the first in 0.5% of its steps.
_LARGE, _SUSPECT = 3.5, 2.5
_CROWDED_SHARE, _CROWDED_STEPS = 0.04, 10


def without_crowded_spikes(values: Floats, kept: Bools) -> tuple[Ints, Floats]:
    """The columns with many large steps, and a copy of them with each one-frame spike replaced by a line.

    The copy serves only to measure the noise. `values` are float32 frames x series, with gaps filled.
    """
    ends = np.flatnonzero(kept[:-1] & kept[1:]) + 1
    n_moving, total = _steps_above(values, ends, np.zeros(values.shape[1], dtype=np.float32))
    usual = total / np.maximum(n_moving, 1)
    n_large, _ = _steps_above(values, ends, _LARGE * usual)
    crowded = np.flatnonzero(n_large >= np.maximum(_CROWDED_SHARE * n_moving, _CROWDED_STEPS))

    calm = values.take(crowded, axis=1)
    steps = np.diff(calm, axis=0)
    suspect = np.sign(steps) * (np.abs(steps) > _SUSPECT * usual[crowded])
    spike = suspect[:-1] * suspect[1:] < 0
    calm[1:-1][spike] = ((calm[:-2] + calm[2:]) / 2)[spike]
    return crowded, calm


@kernel
def _steps_above(values: Floats, ends: Ints, limits: Floats) -> tuple[Floats, Floats]:
    """For each series, how many of its steps into the frames `ends` pass its limit, and the size of all."""
    count, total = np.zeros_like(limits), np.zeros_like(limits)
    for end in ends:
        before, after = values[end - 1], values[end]
        for series in range(len(limits)):
            size = abs(after[series] - before[series])
            count[series] += np.float32(size > limits[series])
            total[series] += size
    return count, total
