"""Gather an analysis's connectomes into files that are read a block of edges, or a member, at a time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nipype.interfaces.base import traits

from edgewise.errors import BadDataError
from edgewise.interfaces.group.arrays_on_disk import ColumnFile, RowFile
from edgewise.interfaces.step import Step, StepInputs
from edgewise.io.derivatives.names import NETWORKS_PARTIAL, PARTIAL, named
from edgewise.io.derivatives.readers import read_edges, read_output_table
from edgewise.io.derivatives.stage import Stage
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.members import Scans
from edgewise.stats.arrays import Floats
from edgewise.stats.group.combine_runs import CombinedRuns, combine_runs
from edgewise.stats.group.robust.weights import Reader


@dataclass(frozen=True)
class Stack:
    """The analysis is here so that later nodes rerun when it changes, however nipype hashes files.

    Attributes
    ----------
    effect, variance : a row a member; with two conditions, those of the first minus the second.
    own_effect, own_z : a row for each condition of each member. Empty where runs hold no test of their own.
    """

    names: tuple[str, ...]
    analysis: Analysis
    effect: ColumnFile
    variance: ColumnFile | None
    own_effect: RowFile
    own_z: RowFile

    @classmethod
    def empty(cls, folder: Path, names: tuple[str, ...], analysis: Analysis, n_columns: int) -> "Stack":
        effect, variance = (
            ColumnFile(folder / name, len(analysis.members), n_columns) for name in ("y", "v")
        )
        own_effect, own_z = (RowFile(folder / name, n_columns) for name in ("own_y", "own_z"))
        return cls(
            names, analysis, effect, variance if analysis.quantity.variance else None, own_effect, own_z
        )

    def append(self, conditions: Sequence[CombinedRuns]) -> None:
        first, *others = conditions
        self.effect.append(first.effect - sum(other.effect for other in others))
        if self.variance:
            self.variance.append(first.variance + sum(other.variance for other in others))
        for condition in conditions:
            if condition.z is not None:
                self.own_effect.append(condition.effect)
                self.own_z.append(condition.z)

    def reader(self, rows: Sequence[int]) -> Reader:
        """It gives these members' effects and variances in a block of edges."""
        at = slice(None) if len(rows) == self.effect.n_rows else np.array(rows)
        return lambda block: (
            self.effect.read(block)[at],
            self.variance.read(block)[at] if self.variance else None,
        )


class EdgeReader:
    """Reads matrices as their upper triangles, and requires the same regions of all."""

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self._first = ""
        self.coverage: dict[str, int] = {}  # by run, a hash of which edges it has

    def __call__(self, runs: Sequence[str], tail: str) -> Floats:
        """Runs x edges."""
        return np.array([self._checked(named(run, tail)) for run in runs])

    def combined(self, scans: Scans, analysis: Analysis) -> CombinedRuns:
        """The analysis's quantity, averaged over these runs."""
        quantity = analysis.quantity
        effects = self(scans.runs, analysis.reads(quantity.effect))
        variances = (
            self(scans.runs, analysis.reads(quantity.variance))
            if quantity.variance
            else np.ones_like(effects)
        )
        self.coverage.update(zip(scans.runs, map(hash, map(bytes, np.isfinite(effects))), strict=True))
        if quantity.from_correlation:
            with np.errstate(divide="ignore"):
                effects = np.arctanh(effects)
        return combine_runs(
            effects, variances, z=self(scans.runs, analysis.reads(quantity.z)) if quantity.z else None
        )

    def _checked(self, path: str) -> Floats:
        values, names = self._read(path)
        if not self._first:
            self._first, self.names = path, names
        if names != self.names:
            raise BadDataError(
                f"{path} has other regions than {self._first}. Run the participant level again with one "
                "atlas."
            )
        return values

    def _read(self, path: str) -> tuple[Floats, tuple[str, ...]]:
        return read_edges(path)


class RegionReader(EdgeReader):
    """Reads tables of each region's name and value."""

    def _read(self, path: str) -> tuple[Floats, tuple[str, ...]]:
        table = read_output_table(path, text=("Node",))
        if table.columns[0] != "Node" or table.select_dtypes("number").shape[1] != 1:
            raise BadDataError(
                f"{path} is damaged (it has no value a region). Run the participant level again."
            )
        return table.iloc[:, 1].to_numpy(float), tuple(table["Node"])


class StackInputs(StepInputs):
    analysis = traits.Instance(Analysis, mandatory=True)


class StackEdges(Step):
    """Combines each member's runs, reading one member at a time."""

    input_spec = StackInputs

    def compute(self, stage: Stage) -> Stack | None:
        analysis, stack = self.inputs.analysis, None
        read = RegionReader() if analysis.quantity.unit == "region" else EdgeReader()
        for member in analysis.members:
            conditions = [read.combined(scans, analysis) for scans in member.conditions]
            stack = stack or Stack.empty(stage.folder, read.names, analysis, len(conditions[0].effect))
            stack.append(conditions)
        if analysis.quantity.desc in (PARTIAL, NETWORKS_PARTIAL):
            stage.note(*_other_nodes(analysis, read.coverage))
        return stack


def _other_nodes(analysis: Analysis, coverage: dict[str, int]) -> list[str]:
    """A node that a run lacks is not held fixed, which changes all its other partial correlations."""
    ((usual, _),) = Counter(coverage.values()).most_common(1)
    if not (odd := [Path(run).name for run, own in coverage.items() if own != usual]):
        return []
    return [
        f"{analysis.title}: {len(odd)} run(s) cover other regions than most, so all their partial "
        f"correlations hold other regions fixed: {some(odd, 4)}. If coverage goes with a contrast, that may "
        "explain what it finds. Use an atlas that all runs cover, or leave these out."
    ]
