"""The compiled core of despiking.

Series go through in blocks of `LANES`, stored frames x lanes and flattened, so that a shift in time is a shift
of one long vector. Only plain loops are used: array expressions would multiply the time of the first compilation.
"""

import numpy as np
from numba import njit

from edgewise.stats.arrays import Bools, Floats, Ints

LANES = 32
REACH = 2  # frames within which coefficients compete as peaks and link as chains
NOISE_SCALES = 4

_helper = njit(cache=True, nogil=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_helper
def _convolve(out: Floats, values: Floats, taps: Floats, step: int, offset: int, add: bool) -> None:
    """out[i] = Σ_l taps[l] values[i + offset + step l], wrapped; added to `out` on request."""
    size = len(out)
    if not add:
        for i in range(size):
            out[i] = 0
    for tap in range(0, len(taps), 2):
        first, second = taps[tap], taps[tap + 1]
        start = 0
        while start < size:
            a = (start + offset + step * tap) % size
            b = (a + step) % size
            length = size - max(start, a, b)
            target, u, v = out[start:], values[a:], values[b:]
            for i in range(length):
                target[i] += first * u[i] + second * v[i]
            start += length


@_helper
def _largest_median(bits: Ints, n_scales: int, times: Ints, median: Ints, count: Ints) -> None:
    """Each lane's largest median|W_j| over the first scales, as the bits of a float32.

    Positive floats sort as their bits do, so the median is found bit by bit, in all lanes at once.
    """
    for lane in range(LANES):
        median[lane] = 0
    for position in range(30, -1, -1):
        bit = np.int32(1 << position)
        for lane in range(LANES):
            count[0, lane] = median[lane] | bit
        for scale in range(n_scales):
            for lane in range(LANES):
                count[1, lane] = 0
            for time in times:
                row = bits[scale, time * LANES :]
                for lane in range(LANES):
                    count[1, lane] += np.int32(row[lane] & 0x7FFFFFFF) >= count[0, lane]
            for lane in range(LANES):
                if 2 * count[1, lane] >= len(times):
                    median[lane] |= bit


@_helper
def _find_peaks(details: Floats, threshold: Floats, signs: Ints, found: Ints) -> int:
    """Set `signs` at the peaks, and list them in `found` as indices into the flattened details."""
    size, n_found = details.shape[1], 0
    for scale in range(len(details)):
        for start in range(0, size, LANES):
            row, passing = details[scale, start:], np.int32(0)
            for lane in range(LANES):
                passing |= np.int32(abs(row[lane]) > threshold[lane])
            if not passing:
                continue
            for lane in range(LANES):
                if not abs(row[lane]) > threshold[lane]:
                    continue
                sign, at, peak = (1 if row[lane] > 0 else -1), start + lane, True
                for shift in range(-REACH, REACH + 1):
                    peak &= sign * details[scale, _wrap(at + shift * LANES, size)] <= 2 * abs(row[lane])
                if peak:
                    signs[scale, at] = sign
                    found[n_found] = scale * size + at
                    n_found += 1
    return n_found


@_helper
def _wrap(index: int, size: int) -> int:
    return index if 0 <= index < size else index % size


@_helper
def _keep_chains(signs: Ints, found: Ints, n_found: int, chains: Ints) -> int:
    """List the peaks that have a like-signed one close by at a neighbouring scale, and clear `signs`."""
    size, n_chained = signs.shape[1], 0
    for k in range(n_found):
        scale, at, linked = found[k] // size, found[k] % size, False
        for other in range(scale - 1, scale + 2, 2):
            if 0 <= other < len(signs):
                for shift in range(-REACH, REACH + 1):
                    linked |= signs[other, _wrap(at + shift * LANES, size)] == signs[scale, at]
        if linked:
            chains[n_chained] = found[k]
            n_chained += 1
    for k in range(n_found):
        signs[found[k] // size, found[k] % size] = 0
    return n_chained


@njit(cache=True, nogil=True, no_cfunc_wrapper=True)
def extract_noise(
    values: Floats,
    low: Floats,
    high: Floats,
    delays: Ints,
    times: Ints,
    counted: Bools,
    absolute: float,
    per_median: float,
    details: Floats,
    work: Floats,
    signs: Ints,
    lists: Ints,
    lanes: Ints,
    by_series: Ints,
    by_frame: Ints,
) -> None:
    """Overwrite float32 frames x series with the part of them that lies in chains.

    The threshold is `absolute` plus `per_median` times the largest median over the kept `times`. Noise coefficients
    are tallied in `by_frame` (scales x frames) and, where `counted`, in `by_series` (scales x series).
    `details`, `work`, `signs`, `lists` and `lanes` are scratch space; rows of `details` twice as long as the
    series mean the reflection boundary.
    """
    n_frames, n_series = values.shape
    n_scales, size = details.shape
    n_rows = size // LANES
    bits, threshold, column = details.view(np.int32), lanes[0].view(np.float32), lanes[1]
    overwrite, add = np.bool_(False), np.bool_(True)  # literals would compile `_convolve` twice
    for first in range(0, n_series, LANES):
        width = min(LANES, n_series - first)
        smooth, spare = work[0], work[1]
        for row in range(n_rows):
            source, target = values[min(row, 2 * n_frames - 1 - row), first:], smooth[row * LANES :]
            for lane in range(LANES):
                target[lane] = source[lane] if lane < width else np.float32(0)
        for scale in range(n_scales):
            step = -(LANES << scale)
            _convolve(details[scale], smooth, high, step, delays[scale] * LANES, overwrite)
            if scale + 1 < n_scales:
                _convolve(spare, smooth, low, step, np.int64(0), overwrite)
                smooth, spare = spare, smooth

        _largest_median(bits, min(n_scales, NOISE_SCALES), times, lanes[0], lanes[1:])
        for lane in range(LANES):
            threshold[lane] = absolute + per_median * threshold[lane]
        chains = lists[1]
        n_chained = _keep_chains(signs, lists[0], _find_peaks(details, threshold, signs, lists[0]), chains)

        # Only series with a chain get a column in the inverse, which starts at the last scale that has one.
        for lane in range(LANES):
            column[lane] = -1
        n_touched = 0
        for k in range(n_chained):
            if column[chains[k] % LANES] < 0:
                column[chains[k] % LANES] = n_touched
                n_touched += 1
        used = n_rows * n_touched
        smooth, spare, noise = work[0, :used], work[1, :used], work[2, :used]
        for i in range(used):
            smooth[i] = 0
        for scale in range(chains[n_chained - 1] // size if n_chained else -1, -1, -1):
            for i in range(used):
                noise[i] = 0
            while n_chained and chains[n_chained - 1] >= scale * size:
                n_chained -= 1
                at = chains[n_chained] - scale * size
                row, lane = at // LANES, at % LANES
                noise[row * n_touched + column[lane]] = details[scale, at]
                if row < n_frames:
                    by_frame[scale, row] += 1
                    by_series[scale, first + lane] += counted[scale, row]
            _convolve(spare, smooth, low, n_touched << scale, np.int64(0), overwrite)
            _convolve(spare, noise, high, n_touched << scale, -delays[scale] * n_touched, add)
            smooth, spare = spare, smooth
        for row in range(n_frames):
            target, source = values[row, first:], smooth[row * n_touched :]
            for lane in range(width):
                target[lane] = source[column[lane]] if column[lane] >= 0 else np.float32(0)
