"""Connectomes of a fixed amount of data."""

from dataclasses import dataclass

from edgewise.settings.declaring.option import Number, option
from edgewise.settings.declaring.shapes import Shapes

_WHOLE_RUN = ("all", "auto", "none")


def _seconds(word: str) -> float | str:
    return word if word in _WHOLE_RUN else Number(float, 0, 10**6, exclusive=True)(word)


@dataclass(frozen=True)
class Durations:
    """Connectomes of equal duration"""

    create_matrices: tuple[float | str, ...] = option(
        (),
        "Also write a connectome of each of these durations, from kept frames drawn at random, for every run "
        "that has so much. 'all' is the whole run, which is always written.",
        _seconds,
        many=True,
        metavar="SECONDS",
        shapes=Shapes.FILES,
    )

    @property
    def seconds(self) -> list[float]:
        return [value for value in self.create_matrices if not isinstance(value, str)]
