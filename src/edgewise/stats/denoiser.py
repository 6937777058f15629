"""All linear denoising as one matrix, with an account of the degrees of freedom that it spends."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, linalg, signal

from edgewise.errors import TooLittleDataError
from edgewise.stats.arrays import Bools, Floats, as_series, standardise, varies
from edgewise.stats.filters import Filter
from edgewise.stats.timeline import Timeline

MIN_DOF = 10


@dataclass(frozen=True)
class Budget:
    """Where a run's independent observations went, for white input. The losses and `remaining` sum to `frames`."""

    frames: int
    dummy: int
    band: float
    censored: float
    regressors: float
    remaining: float

    def __str__(self) -> str:
        return (
            f"{self.frames} frames - {self.dummy} dummy - {self.band:.1f} outside the band - "
            f"{self.censored:.1f} censored - {self.regressors:.1f} regressors = "
            f"{self.remaining:.1f} degrees of freedom"
        )


@dataclass(frozen=True, eq=False)
class Denoiser:
    """The operator A that takes a series' kept frames to its cleaned values.

    Attributes
    ----------
    matrix : A, kept frames x kept frames.
    timeline : which input frames are kept.
    budget : the degrees of freedom left, and where the rest went.
    """

    matrix: Floats
    timeline: Timeline
    budget: Budget

    def apply(self, x: Floats) -> Floats:
        """Clean input frames x series. Returns the kept frames, in the precision of `x`."""
        kept = x[self.timeline.times]
        # A removes the mean anyway; taking it out first spares float32 the cancellation.
        centred = kept - kept.mean(axis=0, dtype=np.float64).astype(np.result_type(kept, np.float32))
        return self.matrix.astype(centred.dtype, copy=False) @ centred

    @classmethod
    def concatenate(cls, parts: Sequence["Denoiser"]) -> "Denoiser":
        """The operator of runs that were cleaned one by one and laid end to end."""
        totals = map(sum, zip(*(astuple(part.budget) for part in parts), strict=True))
        return cls(
            linalg.block_diag(*(part.matrix for part in parts)),
            Timeline.concatenate([part.timeline for part in parts]),
            Budget(*totals),
        )


def build_denoiser(
    n_frames: int,
    *,
    confounds: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    dummy_scans: int = 0,
    band: Filter | None = None,
    detrend: bool = True,
    interpolation: Literal["linear", "cubic"] = "linear",
    hold_ends: bool = False,
) -> Denoiser:
    """Build A: fill censored frames, detrend, filter, cut them again, project out confounds and the mean.

    Confounds are filled, detrended and filtered as the data are, so regression cannot put the removed band back.

    Parameters
    ----------
    n_frames : the number of input frames.
    confounds : input frames x regressors. Constant and collinear columns cost nothing.
    censored : one flag an input frame.
    dummy_scans : frames to drop at the start.
    band : a temporal filter, such as `butterworth` gives.
    detrend : remove a linear trend before filtering.
    interpolation : how censored frames are filled for the filter.
    hold_ends : fill censored frames at either end with the nearest kept value, as XCP-D does, not drop them.

    Raises
    ------
    TooLittleDataError : where fewer than 10 degrees of freedom remain.
    """
    kept = np.ones(n_frames, dtype=bool) if censored is None else ~np.asarray(censored, dtype=bool)
    if kept.shape != (n_frames,):
        raise ValueError(
            f"`censored` needs one flag for each of {n_frames} frames, but has shape {kept.shape}."
        )
    dummy_scans = min(dummy_scans, n_frames)
    kept[:dummy_scans] = False
    timeline = Timeline(kept)
    n_steady = n_frames - dummy_scans
    if timeline.n_kept <= MIN_DOF:
        raise _refusal(Budget(n_frames, dummy_scans, 0, n_steady - timeline.n_kept, 0, timeline.n_kept))

    def treat(values: Floats) -> Floats:
        values = signal.detrend(values, axis=0) if detrend else values
        values = band(values) if band else values
        return values - values.mean(axis=0)

    span = slice(dummy_scans, n_frames) if hold_ends else slice(timeline.times[0], timeline.times[-1] + 1)
    filtered = treat(_filling(kept[span], interpolation))[kept[span]]
    filtered -= filtered.mean(axis=0)
    basis = _confound_basis(confounds, filtered, timeline)
    matrix = filtered - basis @ (basis.T @ filtered)

    in_band = _white_dof(treat(np.eye(n_steady)))
    uncensored = in_band if timeline.n_kept == n_steady else min(_white_dof(filtered), in_band)
    # The trace alone would count the filter's skirts as data once the regressors have used up the pass band.
    remaining = uncensored - basis.shape[1]
    if remaining > 0:
        remaining = min(remaining, _white_dof(matrix))
    budget = Budget(
        n_frames, dummy_scans, n_steady - in_band, in_band - uncensored, uncensored - remaining, remaining
    )
    if remaining < MIN_DOF:
        raise _refusal(budget)
    return Denoiser(matrix, timeline, budget)


def _filling(kept: Bools, interpolation: str) -> Floats:
    """The matrix that takes kept frames to all frames, holding the nearest value at the ends."""
    times = np.flatnonzero(kept)
    identity = np.eye(len(times))
    if kept.all():
        return identity
    spline = interpolate.make_interp_spline(times, identity, k=3 if interpolation == "cubic" else 1)
    return spline(np.clip(np.arange(len(kept)), times[0], times[-1]))


def _confound_basis(confounds: ArrayLike | None, filtered: Floats, timeline: Timeline) -> Floats:
    """An orthonormal basis of the confounds after filtering, at their true rank."""
    columns = np.empty((timeline.n_frames, 0)) if confounds is None else as_series(confounds)
    if len(columns) != timeline.n_frames:
        raise ValueError(f"The confounds have {len(columns)} rows, but there are {timeline.n_frames} frames.")
    columns = columns[timeline.times]
    if not np.isfinite(columns).all():
        raise ValueError("The confounds are not finite on every kept frame. Fill or censor those frames.")
    if not varies(columns).any():
        return columns[:, :0]
    vectors, sizes, _ = np.linalg.svd(
        filtered @ standardise(columns[:, varies(columns)]), full_matrices=False
    )
    return vectors[:, sizes > 1e-7]


def _white_dof(matrix: Floats) -> float:
    """tr(S)²/tr(S²) for S = AA': the independent observations in white noise passed through A."""
    covariance = matrix @ matrix.T
    return float(np.trace(covariance) ** 2 / np.vdot(covariance, covariance))


def _refusal(budget: Budget) -> TooLittleDataError:
    return TooLittleDataError(
        f"Too little data: {budget}, and {MIN_DOF} are needed. Widen the band (--upper-bpf 0), censor less "
        "(a higher --fd-thresh) or use fewer regressors (--nuisance-regressors)."
    )
