"""Which voxel maps are written."""

from dataclasses import dataclass

from edgewise.settings.option import Number, option


@dataclass(frozen=True)
class Maps:
    """Seed maps and images"""

    seeds: tuple[str, ...] = option(
        (),
        "Seeds to map: coordinates in mm as [NAME=]X,Y,Z, a table of them, a mask image, or ATLAS:REGION.",
        many=True,
        metavar="SEED",
    )
    seed_radius: float = option(
        6.0, "Radius of the sphere around a seed's coordinates.", Number(float, 0, 100), metavar="MM"
    )
    smoothing: float = option(
        0.0,
        "FWHM of the Gaussian that smooths voxels for maps; 0 is off. Region means are never smoothed.",
        Number(float, 0, 100),
        metavar="MM",
    )
    write_bold: tuple[str, ...] = option(
        (),
        "Also write the time series as an image: after despiking, after all denoising, or both.",
        many=True,
        choices=("despiked", "denoised"),
    )
