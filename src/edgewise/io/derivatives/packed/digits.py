"""Keep nine decimal digits in doubles that compress well.

A float32 has too few digits and turns a small p into 0. A double whose last 21 bits are zero has its full
range, compresses to little more, and is near enough to the decimal number to give it back exactly.
"""

import numpy as np

from edgewise.stats.arrays import Floats

DIGITS = 9
_SPARE_BITS = 21
# The powers of ten that a double holds exactly, so that one division rounds as reading the text does.
_POWERS = np.array([float(10**power) for power in range(23)])


def shortened(values: Floats) -> Floats:
    """Each within 2^-32 of its value, relative to it."""
    bits = (np.ascontiguousarray(values).view(np.uint64) + 2 ** (_SPARE_BITS - 1)) >> _SPARE_BITS
    normal = np.isfinite(values) & (abs(values) >= np.finfo(float).tiny)
    return np.where(normal, (bits << _SPARE_BITS).view(np.float64), values)


def restored(values: Floats) -> Floats:
    """The doubles that these values read as, once written with nine digits."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        power = DIGITS - 1 - np.floor(np.log10(abs(values)))
        scale = _POWERS.take(power.astype(np.intp), mode="clip")
        result = np.rint(values * scale) / scale
    extreme = np.isfinite(power) & ((power < 0) | (power >= len(_POWERS)))
    result[extreme] = [float(f"{value:.{DIGITS}g}") for value in values[extreme].tolist()]
    return result
