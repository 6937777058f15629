"""What the columns of a group test are, and how their results are laid out in files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from edgewise.io.atlases.model import UNASSIGNED
from edgewise.io.derivatives.names import earlier_node_table, node_table, with_desc
from edgewise.io.derivatives.readers import read_output_table
from edgewise.planning.group.analyses import Analysis
from edgewise.stats.arrays import Floats, Ints


@dataclass(frozen=True)
class Pairs:
    """The upper triangle of a matrix, by rows: edges, or with the `diagonal` pairs of networks."""

    names: tuple[str, ...]
    desc: str = ""
    diagonal: bool = False

    @property
    def ends(self) -> Ints:
        return np.array(np.triu_indices(len(self.names), 0 if self.diagonal else 1))

    def labels(self, columns: Ints) -> dict[str, Any]:
        """The columns of a table that name these pairs."""
        first, second = np.array(self.names)[self.ends[:, columns]]
        return {"node1": first, "node2": second}

    def matrix(self, values: Floats) -> Floats:
        matrix, (first, second) = np.full((len(self.names),) * 2, np.nan), self.ends
        matrix[first, second] = matrix[second, first] = values
        return matrix

    def tail(self, tail: str, analysis: Analysis) -> str:
        return analysis.writes(with_desc(tail, self.desc))


@dataclass(frozen=True)
class Regions:
    """One column a region."""

    names: tuple[str, ...]

    def labels(self, columns: Ints) -> dict[str, Any]:
        return {"node": np.array(self.names)[columns]}

    def tail(self, tail: str, analysis: Analysis) -> str:
        return analysis.writes(tail)


Layout = Pairs | Regions


def regions_of(analysis: Analysis, names: tuple[str, ...]) -> pd.DataFrame | None:
    """The table of the atlas that the runs were made with, unless only one of other regions is left."""
    kept = analysis.output_dir / earlier_node_table(analysis.atlas, analysis.checksum)
    path = kept if kept.is_file() else analysis.output_dir / node_table(analysis.atlas)
    if not path.is_file():
        return None
    table = read_output_table(path, text=("name", "network")).reindex(
        columns=["name", "network", "x", "y", "z"]
    )
    return table if tuple(table["name"]) == names else None


def networks_of(analysis: Analysis, names: tuple[str, ...]) -> tuple[tuple[str, ...], Ints] | None:
    """The networks' names and each region's number among them, -1 for none; None if they add nothing."""
    if (table := regions_of(analysis, names)) is None:
        return None
    numbers, networks = pd.factorize(table["network"].mask(table["network"] == UNASSIGNED))
    return (tuple(networks), numbers) if 1 < len(networks) < (numbers >= 0).sum() else None
