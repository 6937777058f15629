"""How edges and voxels are tested."""

from dataclasses import dataclass
from typing import Any

from edgewise.settings.option import Number, option
from edgewise.stats.estimators import available_methods


@dataclass(frozen=True)
class Methods:
    """Testing edges"""

    methods: tuple[str, ...] = option(
        ("calibrated",),
        "Tests of each correlation.",
        many=True,
        choices=available_methods(),
        metavar="METHOD",
    )
    random_seed: int = option(0, "Seed of all resampling.", Number(int), metavar="N")

    def options(self, method: str) -> dict[str, Any]:
        """The keyword arguments that these settings give a method's estimator."""
        return {}
