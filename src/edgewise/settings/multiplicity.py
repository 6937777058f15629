"""How errors are controlled over many tests."""

from dataclasses import dataclass

from edgewise.settings.option import Number, option


@dataclass(frozen=True)
class Multiplicity:
    """Many tests"""

    corrections: tuple[str, ...] = option(
        ("fdrby", "holm"),
        "Corrections for many tests. The first one thresholds graphs and maps.",
        many=True,
        choices=("bonferroni", "holm", "fdrbh", "fdrby", "maxt"),
        metavar="CORRECTION",
    )
    alpha: float = option(0.05, "Level of the corrected tests.", Number(float, 0, 1, exclusive=True))
    n_boot: int = option(
        1000, "Replicates for maxt and for dynamic bands.", Number(int, 20, 1_000_000), metavar="N"
    )
    maxt_null: str = option("phase", "The null of maxt.", choices=("phase", "bootstrap"))
