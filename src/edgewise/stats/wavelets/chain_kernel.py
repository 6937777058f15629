"""The compiled core of despiking.

Series go through in blocks of `LANES`, stored frames x lanes and flattened, so that a shift in time is a
shift of one long vector. Only plain loops are used: array expressions are slow to compile.
"""

from typing import NamedTuple

import numpy as np

from edgewise.stats.arrays import Bools, Floats, Ints
from edgewise.stats.kernels import kernel

LANES = 16
REACH = 2  # frames within which coefficients compete as peaks and link as chains
NOISE_SCALES = 4
_FLAT = 8  # so many equal values in a row are a flat stretch, and not ties of whole numbers
_VECTOR = 64  # a padded length spares the compiled loop its scalar remainder


class Scratch(NamedTuple):
    """One thread's working arrays, made outside the kernels because allocation is slow to compile."""

    details: Floats
    work: Floats
    signs: Ints
    lists: Ints
    magnitudes: Ints
    limits: Floats
    above: Ints
    columns: Ints

    @classmethod
    def allocate(cls, n_scales: int, n_coefficients: int, n_kept: int) -> "Scratch":
        size = n_coefficients * LANES
        return cls(
            _on_cache_line(n_scales, size),
            _on_cache_line(3, size),
            np.zeros((n_scales, size), dtype=np.int8),
            np.empty((2, n_scales * size), dtype=np.int64),
            np.full(n_kept + -n_kept % _VECTOR, -1, dtype=np.int32),
            np.empty(size, dtype=np.float32),
            np.empty(size, dtype=np.uint8),
            np.empty(LANES, dtype=np.int64),
        )


def _on_cache_line(n_rows: int, size: int) -> Floats:
    """float32 rows in which each frame's lanes fill one 64-byte line, so that no vector load is split."""
    spare = np.empty(n_rows * size + LANES, dtype=np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: n_rows * size].reshape(n_rows, size)


@kernel
def _convolve_eight(out: Floats, values: Floats, taps: Floats, step: int, offset: int) -> None:
    """The sums of four pairs of taps, in the same order, but in one pass over `out`."""
    size, start = len(out), 0
    t0, t1, t2, t3, t4, t5, t6, t7 = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6], taps[7]
    while start < size:
        at, length = start + offset, size - start
        for tap in range(8):
            length = min(length, size - (at + tap * step) % size)
        target, a, b = out[start:], values[at % size :], values[(at + step) % size :]
        c, d = values[(at + 2 * step) % size :], values[(at + 3 * step) % size :]
        e, f = values[(at + 4 * step) % size :], values[(at + 5 * step) % size :]
        g, h = values[(at + 6 * step) % size :], values[(at + 7 * step) % size :]
        for i in range(length):
            half = target[i] + (t0 * a[i] + t1 * b[i]) + (t2 * c[i] + t3 * d[i])
            target[i] = half + (t4 * e[i] + t5 * f[i]) + (t6 * g[i] + t7 * h[i])
        start += length


@kernel
def _convolve(out: Floats, values: Floats, taps: Floats, step: int, offset: int) -> None:
    """out[i] += Σ_l taps[l] values[i + offset + step l], wrapped."""
    size, in_eights = len(out), len(taps) // 8 * 8
    for tap in range(0, in_eights, 8):
        _convolve_eight(out, values, taps[tap:], step, offset + step * tap)
    for tap in range(in_eights, len(taps), 2):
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


@kernel
def _clear(values: Floats) -> None:
    for i in range(len(values)):
        values[i] = 0


@kernel
def _half_reach(magnitudes: Ints, bound: np.int64, n_counted: int) -> bool:
    count, narrow = np.int32(0), np.int32(bound)
    for i in range(len(magnitudes)):
        count = np.int32(count + np.int32(magnitudes[i] >= narrow))
    return bool(2 * count >= n_counted)


@kernel
def _n_moving(values: Floats, series: int, times: Ints) -> int:
    """The kept frames outside flat stretches, but at least a quarter, so that a lone spike sets no scale."""
    n_moving = len(times)
    for start in range(0, len(times) - _FLAT + 1, _FLAT):
        level, length = values[times[start], series], 1
        while length < _FLAT and values[times[start + length], series] == level:
            length += 1
        n_moving -= _FLAT * (length == _FLAT)
    return max(n_moving, len(times) // 4)


@kernel
def _largest_median(bits: Ints, lane: int, times: Ints, n_moving: int, magnitudes: Ints) -> np.float32:
    """A series' largest median|W_j| over the first scales; of two middle values, the upper.

    Only the largest `n_moving` count: the zeros of a flat stretch would make all the rest look like spikes.
    Positive floats sort as their bits do, so the median is found bit by bit, by counting alone.
    """
    largest = np.int64(0)
    for scale in range(min(len(bits), NOISE_SCALES)):
        for i in range(len(times)):
            magnitudes[i] = bits[scale, np.uint64(times[i] * LANES + lane)] & 0x7FFFFFFF
        if _half_reach(magnitudes, largest + 1, n_moving):
            largest = np.int64(0)
            for position in range(30, -1, -1):
                largest |= _half_reach(magnitudes, largest | 1 << position, n_moving) << position
    return np.int32(largest).view(np.float32)


@kernel
def _wrap(index: int, size: int) -> int:
    return index if 0 <= index < size else index % size


@kernel
def _flag_above(values: Floats, limits: Floats, above: Ints) -> None:
    for i in range(len(values)):
        above[i] = np.uint8(abs(values[i]) > limits[i])


@kernel
def _find_peaks(details: Floats, limits: Floats, signs: Ints, found: Ints, above: Ints) -> int:
    """Set `signs` at the peaks, and list them in `found` as indices into the flattened details.

    `limits` holds each lane's threshold in its first frame. It and `above` are overwritten.
    """
    size, n_found, words = details.shape[1], 0, above.view(np.uint64)
    filled = LANES
    while filled < size:
        rest = limits[filled:]
        for i in range(min(filled, len(rest))):
            rest[i] = limits[i]
        filled *= 2
    for scale in range(len(details)):
        row = details[scale]
        _flag_above(row, limits, above)
        # Few pass, so the flags are looked at eight at a time.
        for word in range(len(words)):
            if not words[word]:
                continue
            for at in range(8 * word, 8 * word + 8):
                if above[at]:
                    sign, peak = (1 if row[at] > 0 else -1), True
                    for shift in range(-REACH, REACH + 1):
                        peak &= sign * row[_wrap(at + shift * LANES, size)] <= 2 * abs(row[at])
                    if peak:
                        signs[scale, at] = sign
                        found[n_found] = scale * size + at
                        n_found += 1
    return n_found


@kernel
def _keep_chains(signs: Ints, found: Ints, n_found: int, root_scales: int, chains: Ints) -> int:
    """List the peaks that have a like-signed one close by at a neighbouring scale, and clear `signs`.

    Beyond the first `root_scales`, only a link down to a chain counts. `found` runs from fine to coarse, so
    it is enough to strike out each peak that fails.
    """
    size, n_chained = signs.shape[1], 0
    for k in range(n_found):
        scale, at, linked = found[k] // size, found[k] % size, False
        for other in range(scale - 1, scale + 2 if scale < root_scales else scale, 2):
            if 0 <= other < len(signs):
                for shift in range(-REACH, REACH + 1):
                    linked |= signs[other, _wrap(at + shift * LANES, size)] == signs[scale, at]
        if linked:
            chains[n_chained] = found[k]
            n_chained += 1
        else:
            signs[scale, at] = 0
    for k in range(n_found):
        signs[found[k] // size, found[k] % size] = 0
    return n_chained


@kernel
def find_noise(
    values: Floats,
    low: Floats,
    high: Floats,
    delays: Ints,
    times: Ints,
    root_scales: int,
    per_median: float,
    thresholds: Floats,
    noise: Floats,
    lost: Ints,
    scratch: Scratch,
) -> None:
    """Write the part of float32 frames x series that lies in chains to `noise`, which starts as zeros.

    Where `per_median` is above zero, `thresholds` of zero are first set to that many times the largest
    median over the kept `times`. A chain must reach down to one of the first `root_scales`. Bit j-1 of `lost`
    is set at each noise coefficient of scale j. Scratch space for twice as many coefficients as frames means
    the reflection boundary.
    """
    details, work, signs, lists, magnitudes, limits, above, columns = scratch
    n_frames, n_series = values.shape
    n_scales, size = details.shape
    n_rows, bits = size // LANES, details.view(np.int32)
    no_offset = int(np.int64(0))  # a literal would compile `_convolve` twice
    for first in range(0, n_series, LANES):
        width = min(LANES, n_series - first)
        smooth, spare = work[0], work[1]
        _clear(smooth)
        for row in range(n_rows):
            source, target = values[min(row, 2 * n_frames - 1 - row), first:], smooth[row * LANES :]
            for lane in range(width):
                target[lane] = source[lane]
        for scale in range(n_scales):
            _clear(details[scale])
            _convolve(details[scale], smooth, high, -(LANES << scale), delays[scale] * LANES)
            if scale + 1 < n_scales:
                _clear(spare)
                _convolve(spare, smooth, low, -(LANES << scale), no_offset)
                smooth, spare = spare, smooth

        for lane in range(LANES):
            if per_median > 0 and lane < width and not thresholds[first + lane]:
                n_moving = _n_moving(values, first + lane, times)
                median = _largest_median(bits, lane, times, n_moving, magnitudes)
                thresholds[first + lane] = per_median * median
            limits[lane] = thresholds[first + lane] if lane < width else np.inf
            columns[lane] = -1
        chains = lists[1]
        n_found = _find_peaks(details, limits, signs, lists[0], above)
        n_chained = _keep_chains(signs, lists[0], n_found, root_scales, chains)
        if not n_chained:
            continue

        # Only series with a chain get a column in the inverse, which starts at the last scale that has one.
        n_touched = 0
        for k in range(n_chained):
            if columns[chains[k] % LANES] < 0:
                columns[chains[k] % LANES] = n_touched
                n_touched += 1
        used = n_rows * n_touched
        smooth, spare, chained = work[0, :used], work[1, :used], work[2, :used]
        _clear(smooth)
        for scale in range(chains[n_chained - 1] // size, -1, -1):
            _clear(chained)
            while n_chained and chains[n_chained - 1] >= scale * size:
                n_chained -= 1
                at = chains[n_chained] - scale * size
                row, lane = at // LANES, at % LANES
                chained[row * n_touched + columns[lane]] = details[scale, at]
                if row < n_frames:
                    lost[row, first + lane] |= 1 << scale
            _clear(spare)
            _convolve(spare, smooth, low, n_touched << scale, no_offset)
            _convolve(spare, chained, high, n_touched << scale, -delays[scale] * n_touched)
            smooth, spare = spare, smooth
        for lane in range(width):
            for row in range(n_frames if columns[lane] >= 0 else 0):
                noise[row, first + lane] = smooth[row * n_touched + columns[lane]]


@kernel
def bridge_spikes(values: Floats, noise: Floats, thresholds: Floats, kept: Bools, bridged: Bools) -> None:
    """Draw a line over the kept frames where `noise` peaks above the threshold, and flag them in `bridged`.

    Censored frames next to them are drawn again, since they were filled from the spike.
    """
    n_frames, n_series = values.shape
    for frame in range(n_frames):
        for series in range(n_series if kept[frame] else 0):
            height = abs(noise[frame, series])
            if height > thresholds[series]:
                peak = True
                for other in range(max(frame - REACH, 0), min(frame + REACH + 1, n_frames)):
                    peak &= abs(noise[other, series]) <= 2 * height
                bridged[frame, series] = peak
    for frame in range(n_frames):
        for series in range(n_series):
            if not bridged[frame, series] or (frame and bridged[frame - 1, series]):
                continue
            before, after = frame, frame
            while before >= 0 and (bridged[before, series] or not kept[before]):
                before -= 1
            while after < n_frames and (bridged[after, series] or not kept[after]):
                after += 1
            if before >= 0 or after < n_frames:
                left = values[before if before >= 0 else after, series]
                right = values[after if after < n_frames else before, series]
                for gap in range(before + 1, after):
                    values[gap, series] = left + (right - left) * (gap - before) / (after - before)
