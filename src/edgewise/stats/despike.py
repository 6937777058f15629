"""Remove transients that show as chains of large wavelet coefficients, and count the df that are left."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgewise.errors import TooLittleDataError
from edgewise.stats.arrays import Bools, Floats, Ints, varies
from edgewise.stats.gaps import fill_gaps, kept_span
from edgewise.stats.wavelet_bank import FilterBank, is_reflected
from edgewise.stats.wavelet_df import counted_coefficients, scale_df

_CHUNK = 1024
_MEDIAN_OF_ABS_NORMAL = 0.6745


@dataclass(frozen=True, eq=False)
class Despiked:
    """Despiked series, with what that cost.

    Attributes
    ----------
    signal : frames x series; NaN on censored frames.
    df : scales x series, the effective degrees of freedom; NaN for a constant or non-finite series.
    spike_percentage : for each frame, the percentage of series with a noise coefficient at scale 1.
        NaN on censored frames, which are never looked at.
    signal_fraction : for each frame, the share of all coefficients that is kept; 0 on censored frames.
    """

    signal: Floats
    df: Floats
    spike_percentage: Floats
    signal_fraction: Floats


def despike(
    x: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    multiplier: float = 3.0,
    threshold: float | None = None,
    wavelet: str = "db4",
    boundary: str = "reflection",
    overwrite: bool = False,
    n_threads: int = 1,
) -> Despiked:
    """Despike each column of `x` in the wavelet domain.

    A coefficient of the aligned MODWT is a peak if it passes the threshold and is at least half the largest
    like-signed value within 2 frames. Peaks with a like-signed peak within 2 frames at a neighbouring scale
    are noise, and are taken out. Scale j keeps max((N - censored - noise coefficients)/2^j, 1) df.
    A series without noise, or that is constant or not finite, comes back unchanged.

    Parameters
    ----------
    x : frames x series. float32 stays float32; the transform is in float32 in any case.
    censored : one flag a frame. These frames, and rows that are all NaN, are bridged by a line before the
        transform, so their values have no effect. At either end they are dropped.
    multiplier : a series' threshold is this many times the largest median|W_j|/0.6745 of scales 1 to 4.
    threshold : one absolute threshold instead, in the units of `x`. The paper's is 10, for smoothed images
        scaled to a median of 1000; on noisier data it removes much of the signal.
    wavelet : an orthogonal wavelet of PyWavelets.
    boundary : "reflection", or "periodic", whose wrapped coefficients do not count as df.
    overwrite : work in `x` itself, where it is a writable float32 or float64 array.
    n_threads : the result does not depend on it.

    References
    ----------
    Patel and Bullmore (2016), NeuroImage 142, 14-26.
    """
    signal = _own_array(x, overwrite)
    for name, value in (("multiplier", multiplier), ("threshold", threshold), ("n_threads", n_threads)):
        if value is not None and not 0 < value < np.inf:
            raise ValueError(f"`{name}` must be a positive number, not {value}.")
    kept = _kept_frames(signal, censored)
    counted, span = counted_coefficients(kept, wavelet, boundary), kept_span(kept)
    bank = FilterBank.named(wavelet)
    search = _Search(
        bank,
        bank.delays(len(counted)),
        is_reflected(boundary),
        kept[span],
        counted,
        absolute=float(threshold or 0),
        per_median=0.0 if threshold else multiplier / _MEDIAN_OF_ABS_NORMAL,
    )
    df = np.empty((len(counted), signal.shape[1]))

    def clean(start: int) -> Ints:
        columns = slice(start, start + _CHUNK)
        df[:, columns], by_frame = search.subtract_noise(signal[span, columns])
        return by_frame

    with ThreadPoolExecutor(n_threads) as pool:
        n_noise = sum(pool.map(clean, range(0, signal.shape[1], _CHUNK)), np.zeros(counted.shape))
    signal[~kept] = np.nan
    share = np.full((len(counted), len(kept)), np.nan)
    share[:, span] = n_noise / (np.isfinite(df[0]).sum() or np.nan)
    return Despiked(signal, df, np.where(kept, 100 * share[0], np.nan), np.where(kept, 1 - share.mean(0), 0))


@dataclass(frozen=True, eq=False)
class _Search:
    """What all chunks share. `kept` and `counted` cover the kept span."""

    bank: FilterBank
    delays: Ints
    reflected: bool
    kept: Bools
    counted: Bools
    absolute: float
    per_median: float

    def subtract_noise(self, chunk: Floats) -> tuple[Floats, Ints]:
        """Despike in place. Returns the df, and the number of noise coefficients at each scale and frame."""
        from edgewise.stats.chain_kernel import LANES, extract_noise

        with np.errstate(invalid="ignore", over="ignore"):
            # Wavelets are blind to a constant, and float32 is more exact without it.
            values = np.ascontiguousarray(chunk - chunk[0], dtype=np.float32)
            fill_gaps(values, self.kept)
        usable = varies(values)
        values[:, ~usable] = 0
        n_scales, size = len(self.delays), len(values) * (1 + self.reflected) * LANES
        by_series = np.zeros((n_scales, values.shape[1]), dtype=np.int64)
        by_frame = np.zeros(self.counted.shape, dtype=np.int64)
        extract_noise(
            values,
            self.bank.low.astype(np.float32),
            self.bank.high.astype(np.float32),
            self.delays,
            np.flatnonzero(self.kept),
            self.counted,
            self.absolute,
            self.per_median,
            np.empty((n_scales, size), dtype=np.float32),
            np.empty((3, size), dtype=np.float32),
            np.zeros((n_scales, size), dtype=np.int8),
            np.empty((2, n_scales * size), dtype=np.int64),
            np.empty((3, LANES), dtype=np.int32),
            by_series,
            by_frame,
        )
        chunk -= values
        return np.where(usable, scale_df(self.counted, by_series), np.nan), by_frame


def _own_array(x: ArrayLike, overwrite: bool) -> Floats:
    values = np.asarray(x)
    if values.ndim != 2 or not values.size:
        raise ValueError(f"Expected an array of frames x series, but its shape is {values.shape}.")
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    return values.astype(dtype, copy=not (overwrite and values.flags.writeable))


def _kept_frames(values: Floats, censored: ArrayLike | None) -> Bools:
    kept = np.ones(len(values), dtype=bool) if censored is None else ~np.asarray(censored, dtype=bool)
    if kept.shape != (len(values),):
        raise ValueError(
            f"`censored` needs one flag for each of {len(values)} frames, but has shape {kept.shape}."
        )
    for frame in np.flatnonzero(np.isnan(values[:, 0])):
        kept[frame] &= not np.isnan(values[frame]).all()
    if not kept.any():
        raise TooLittleDataError("Every frame is censored or NaN, so there is nothing to despike.")
    return kept
