"""Degrees of freedom of wavelet scales, and of the series made from them (Patel and Bullmore 2016)."""

from collections.abc import Sequence

import numpy as np

from edgewise.stats.arrays import Bools, Floats, Ints
from edgewise.stats.gaps import fill_gaps, kept_span
from edgewise.stats.modwt import Modwt, modwt
from edgewise.stats.timeline import Timeline
from edgewise.stats.wavelet_bank import FilterBank, is_reflected


def counted_coefficients(kept: Bools, wavelet: str, boundary: str) -> Bools:
    """Scales x frames of the kept span: the aligned coefficients that are neither censored nor wrapped."""
    kept = kept[kept_span(kept)]
    bank = FilterBank.named(wavelet)
    delays = bank.delays(bank.n_scales(len(kept)))
    counted = np.tile(kept, (len(delays), 1))
    if not is_reflected(boundary):
        for level, delay in enumerate(delays):
            counted[level, (np.arange(bank.width(level + 1) - 1) - delay) % len(kept)] = False
    return counted


def scale_df(counted: Bools, n_noise: Ints | int = 0) -> Floats:
    """df_j = max((counted - noise coefficients)/2^j, 1), as scales x series."""
    per_df = 2.0 ** np.arange(1, len(counted) + 1)
    return np.maximum((counted.sum(axis=1)[:, None] - n_noise) / per_df[:, None], 1)


def transform_kept(
    series: Floats, timeline: Timeline, wavelet: str, boundary: str, n_scales: int | None = None
) -> Modwt:
    """The transform of kept frames x series over the kept span, with its gaps filled."""
    span = kept_span(timeline.kept)
    values = timeline.expand(np.asarray(series, dtype=np.float64))[span]
    fill_gaps(values, timeline.kept[span])
    return modwt(values, wavelet=wavelet, boundary=boundary, n_scales=n_scales)


def df_in_use(df: Floats | None, scales: Sequence[int], series: Floats, timeline: Timeline) -> Floats:
    """One df a series, for the method `wavelet`.

    Parameters
    ----------
    df : scales x series, as `despike` gives; None counts the kept frames, with nothing lost to spikes.
    scales : those that the series were band-passed to. Their df add up.
    series : the cleaned kept frames x series. Without `scales`, their share of variance v_j at each scale
        decides how far it is in use: df = 1 / Σ (v_j² / df_j), which is Σ df_j for white noise.
    timeline : where the kept frames sit in time.
    """
    if df is None:
        df = scale_df(counted_coefficients(timeline.kept, "db4", "reflection"))
    if len(scales):
        if max(scales) > len(df) or min(scales) < 1:
            raise ValueError(f"There are df for scales 1 to {len(df)}, not for {list(scales)}.")
        return df[np.unique(scales) - 1].sum(axis=0) + np.zeros(series.shape[1])
    return weighted_df(df, scale_shares(series, timeline, len(df)))


def scale_shares(series: Floats, timeline: Timeline, n_scales: int) -> Floats:
    """Each series' share of variance at each scale and, in a last row, below them. Always by db4."""
    transform = transform_kept(series - series.mean(axis=0), timeline, "db4", "reflection", n_scales)
    energy = np.vstack([(transform.details**2).sum(axis=1), (transform.smooth**2).sum(axis=0)])
    with np.errstate(invalid="ignore", divide="ignore"):
        return energy / energy.sum(axis=0)


def weighted_df(df: Floats, shares: Floats) -> Floats:
    """1 / Σ (v_j² / df_j). What lies below the last scale has as wide a band as it, and so its df."""
    return 1 / (shares**2 / np.vstack([df, df[-1:]])).sum(axis=0)
