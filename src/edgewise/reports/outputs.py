"""Read what the reports show from an output folder."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgewise.io.derivatives.names import (
    ANY,
    OTHER_MEASURES,
    labels_in,
    named,
    node_table,
    of_atlas,
    relmat,
    sidecar_of,
    tails_of,
    within,
)
from edgewise.io.derivatives.packed.members import above_diagonal
from edgewise.io.derivatives.readers import read_edges, read_matrix, read_output_table, read_sidecar
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.figures.matrices import Ordering
from edgewise.stats.arrays import Floats, mirrored


@dataclass(frozen=True)
class Outputs:
    """The files `<stem>_<tail>` of `folder`. Only those in `listed` are current."""

    folder: Path
    stem: str
    listed: frozenset[str]

    @classmethod
    def of_run(cls, status: RunStatus, output_dir: Path) -> "Outputs":
        return cls(status.path(output_dir).parent, status.source, frozenset(status.files))

    def of_atlas(self, atlas: str) -> "Outputs":
        return Outputs(self.folder, within(self.stem, atlas=atlas), self.listed)

    @cached_property
    def tails(self) -> list[str]:
        return sorted(tails_of(self.stem, self.listed))

    def has(self, tail: str) -> bool:
        return named(self.stem, tail) in self.listed

    def either(self, name: str, extensions: Sequence[str] = (".nii.gz", ".dscalar.nii")) -> Path | None:
        """The path of `name` with whichever extension it has."""
        return next((self.path(name + ending) for ending in extensions if self.has(name + ending)), None)

    def path(self, tail: str) -> Path:
        return self.folder / named(self.stem, tail)

    def table(self, tail: str, text: tuple[str, ...] = ()) -> pd.DataFrame:
        return read_output_table(self.path(tail), text=text)

    def row(self, tail: str) -> dict[str, float]:
        """The numbers of a table that has one row."""
        table = self.table(tail).drop(columns=["verdict", "verdict_reasons"], errors="ignore")
        return {str(name): float(column.iloc[0]) for name, column in table.items()}

    def matrix(
        self, stat: str, desc: str | None = None, **entities: str | None
    ) -> tuple[Floats, tuple[str, ...]]:
        return read_matrix(self.path(relmat(stat, desc, **entities)))

    def edges(self, stat: str, desc: str | None = None) -> Floats:
        """A matrix's upper triangle, which is much quicker to read than the whole."""
        return read_edges(self.path(relmat(stat, desc)))[0]

    def off_diagonal(self, stat: str, desc: str | None = None) -> tuple[Floats, tuple[str, ...]]:
        """A matrix from its `edges`, with NaN on the diagonal."""
        edges, names = read_edges(self.path(relmat(stat, desc)))
        matrix = np.full((len(names), len(names)), np.nan)
        matrix[above_diagonal(len(names))] = edges
        return mirrored(matrix), names

    def sidecar(self, tail: str) -> dict[str, Any]:
        return read_sidecar(self.path(sidecar_of(tail)))


@dataclass(frozen=True)
class Nodes:
    """A matrix's regions. `networks` and `centroids` are None where the atlas's table does not give them."""

    names: Sequence[str]
    networks: Sequence[str] | None = None
    centroids: Floats | None = None

    @classmethod
    def read(cls, output_dir: Path, atlas: str, names: Sequence[str]) -> "Nodes":
        """A table that a later job replaced by another atlas's, of the same label, is not used."""
        path = output_dir / node_table(atlas)
        table = read_output_table(path, text=("name", "network")) if path.is_file() else None
        if table is None or list(table["name"]) != list(names):
            return cls(names)
        networks = table["network"].fillna("unassigned").tolist() if table["network"].notna().any() else None
        centroids = table[["x", "y", "z"]].to_numpy(float)
        return cls(names, networks, centroids if np.isfinite(centroids).any() else None)

    @cached_property
    def ordering(self) -> Ordering:
        return Ordering.of(self.names, self.networks)


def upper(matrix: Floats) -> Floats:
    """Each edge's value, once."""
    return matrix[above_diagonal(len(matrix))]


def methods_in(tails: Iterable[str], atlases: Iterable[str], asked: Sequence[str]) -> list[str]:
    """The methods with results: those `asked` for last, and then any that an earlier job left."""
    tails, pattern = list(tails), relmat("thresholded", ANY)
    found = {method for atlas in atlases for method in labels_in(tails, of_atlas(atlas, pattern))}
    found -= OTHER_MEASURES
    return [*(name for name in asked if name in found), *sorted(found.difference(asked))]


def connectomes_in(status: RunStatus) -> dict[str, list[str]]:
    """Each atlas of a run with its methods. Labels are in the order of the `--atlases` that hold them."""
    specs, asked = (status.settings.get(name, ()) for name in ("atlases", "methods"))
    labels = sorted(status.atlases, key=lambda label: [label not in spec for spec in specs])
    tails = tails_of(status.source, status.files)
    return {label: methods for label in labels if (methods := methods_in(tails, [label], asked))}
