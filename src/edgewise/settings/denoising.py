"""How series are cleaned."""

from dataclasses import dataclass
from typing import Literal

from edgewise.errors import UsageError
from edgewise.settings.option import Number, option
from edgewise.settings.presets import PRESETS
from edgewise.settings.shapes import Shapes


def _dummy_scans(word: str) -> float | None:
    return None if word == "auto" else Number(int)(word)


@dataclass(frozen=True)
class Denoising:
    """Denoising"""

    nuisance_regressors: str = option(
        "simple",
        "Confounds to regress out: simple (24 motion, white matter, CSF), simple_gsr, 24P, 27P, 36P, patel, "
        "acompcor, acompcor_gsr, aroma, aroma_gsr, gsr_only, none, or a file of column names.",
        aliases=("-p",),
        metavar="PRESET",
        shapes=Shapes.VOXELS,
    )
    fd_thresh: float = option(
        0.5,
        "Censor frames whose framewise displacement is above this many mm; 0 is off.",
        Number(float),
        aliases=("-f",),
        metavar="MM",
        shapes=Shapes.VOXELS,
    )
    dummy_scans: int | None = option(
        None,
        "Frames to drop at the start, or 'auto' (the default) for those fMRIPrep flagged.",
        _dummy_scans,
        metavar="N",
        shapes=Shapes.VOXELS,
    )
    lower_bpf: float = option(
        0.01, "High-pass cut-off; 0 is off.", Number(float), metavar="HZ", shapes=Shapes.SERIES
    )
    upper_bpf: float = option(
        0.1, "Low-pass cut-off; 0 is off.", Number(float), metavar="HZ", shapes=Shapes.SERIES
    )
    bpf_order: int = option(
        2, "Order of the Butterworth filter.", Number(int, 1, 10), metavar="N", shapes=Shapes.SERIES
    )
    bpf_padding: Literal["even", "constant", "odd"] = option(
        "even",
        "How the filter extends a run's ends: even is a mirror image, constant is XCP-D's, and odd is the "
        "default of scipy and nilearn, whose transients cost power and can make small p-values too small.",
        choices=("even", "constant", "odd"),
        shapes=Shapes.SERIES,
    )
    disable_bandpass_filter: bool = option(False, "Do not filter.", bool, shapes=Shapes.SERIES)
    min_time: float = option(
        0.0,
        "Skip runs with fewer seconds than this left after censoring.",
        Number(float),
        metavar="SECONDS",
        shapes=Shapes.FILES,
    )
    mode: str | None = option(
        None,
        "Start from the regressors, band, padding and thresholds of one of XCP-D's modes. Other flags "
        "override them.",
        choices=tuple(PRESETS["mode"]),
        shapes=Shapes.FILES,  # The options that it sets speak for themselves.
    )

    def __post_init__(self) -> None:
        if not self.disable_bandpass_filter and 0 < self.upper_bpf <= self.lower_bpf:
            raise UsageError(f"--lower-bpf {self.lower_bpf:g} must be below --upper-bpf {self.upper_bpf:g}.")
