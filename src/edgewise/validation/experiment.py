"""What an experiment is given and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Conditions:
    """How an experiment is run.

    Attributes
    ----------
    data : a folder of real data (`roi/`, `confounds/`, `bold/`), or None for simulations alone.
    quick : few cells and repetitions, to see in seconds that it runs.
    seed : the seed of all its randomness.
    """

    data: Path | None = None
    quick: bool = False
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Finding:
    """One table of results, written as `<name>.tsv`, with its figure as `<name>.png`.

    `caption` says what was measured and how, and the target or the paper's value where there is one.
    """

    name: str
    title: str
    caption: str
    table: pd.DataFrame
    figure: "Figure | None" = field(default=None, repr=False)
