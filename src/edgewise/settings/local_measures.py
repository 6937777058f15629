"""Which measures of single voxels are mapped."""

from dataclasses import dataclass
from pathlib import Path

from edgewise.errors import UsageError
from edgewise.settings.declaring.option import Number, option
from edgewise.settings.declaring.shapes import Shapes
from edgewise.settings.denoising import Denoising


@dataclass(frozen=True)
class LocalMeasures:
    """Local measures"""

    local_measures: tuple[str, ...] = option(
        (),
        "Write these as maps and regional means: the amplitude of low-frequency fluctuations, its share of "
        "the spectrum, and regional homogeneity.",
        many=True,
        choices=("alff", "falff", "reho"),
        shapes=Shapes.FILES,
    )
    alff_band: tuple[float, ...] = option(
        (),
        "The two ends of the band of ALFF and fALFF. If unset, --lower-bpf and --upper-bpf, with 0.01 and "
        "0.1 for a side that is open.",
        Number(float),
        many=True,
        metavar="HZ",
        shapes=Shapes.LOCAL_MEASURES,
    )
    reho_mesh: Path | None = option(
        None,
        "A .surf.gii whose triangles serve both hemispheres, for ReHo on surfaces other than fsLR 32k.",
        Path,
        metavar="FILE",
        shapes=Shapes.FILES,
    )

    def __post_init__(self) -> None:
        if self.alff_band and not (len(self.alff_band) == 2 and self.alff_band[0] < self.alff_band[1]):
            raise UsageError("--alff-band takes a lower and a higher frequency in Hz, such as 0.01 0.08.")

    def band(self, denoising: Denoising) -> tuple[float, float]:
        """The band of ALFF, in Hz."""
        low, high = self.alff_band or (denoising.lower_bpf or 0.01, denoising.upper_bpf or 0.1)
        if low >= high and {"alff", "falff"} & set(self.local_measures):
            raise UsageError(f"The filter leaves ALFF no band ({low:g} to {high:g} Hz). Give --alff-band.")
        return low, high
