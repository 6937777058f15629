"""Which voxel maps are written."""

from dataclasses import dataclass

from edgewise.settings.declaring.option import Number, option
from edgewise.settings.declaring.shapes import Shapes


@dataclass(frozen=True)
class Maps:
    """Seed maps and images"""

    seeds: tuple[str, ...] = option(
        (),
        "Seeds to map: X,Y,Z[,RADIUS] in mm, a table of coordinates, a mask image, a region of --atlases, or "
        "ATLAS:REGION. NAME= in front of one sets its label.",
        many=True,
        metavar="SEED",
        shapes=Shapes.SEED_MAPS,
    )
    seed_radius: float = option(
        5.0,
        "Radius of the sphere around a seed's coordinates.",
        Number(float, 0, 100, exclusive=True),
        metavar="MM",
        shapes=Shapes.SEED_MAPS,
    )
    smoothing: float = option(
        0.0,
        "FWHM of the Gaussian that smooths voxels for maps; 0 is off. Region means are never smoothed.",
        Number(float, 0, 100, least=0.001),
        metavar="MM",
        shapes=Shapes.SEED_MAPS | Shapes.TASK_MAPS | Shapes.LOCAL_MEASURES,
    )
    write_bold: tuple[str, ...] = option(
        (),
        "Also write the time series as an image: after despiking, after all denoising, or both.",
        many=True,
        choices=("despiked", "denoised"),
        shapes=Shapes.FILES,
    )
