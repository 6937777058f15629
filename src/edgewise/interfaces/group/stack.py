"""Gather an analysis's connectomes into files that are read a block of edges, or a member, at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nipype.interfaces.base import traits

from edgewise.errors import BadDataError
from edgewise.interfaces.group.arrays_on_disk import ColumnFile, RowFile
from edgewise.interfaces.step import Step, StepInputs
from edgewise.io.derivatives.names import named
from edgewise.io.derivatives.readers import read_matrix
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.members import Scans
from edgewise.stats.arrays import Floats
from edgewise.stats.group.combine_runs import CombinedRuns, combine_runs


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
    variance: ColumnFile
    own_effect: RowFile
    own_z: RowFile

    @classmethod
    def empty(cls, folder: Path, names: tuple[str, ...], analysis: Analysis, n_columns: int) -> "Stack":
        effect, variance = (
            ColumnFile(folder / name, len(analysis.members), n_columns) for name in ("y", "v")
        )
        own_effect, own_z = (RowFile(folder / name, n_columns) for name in ("own_y", "own_z"))
        return cls(names, analysis, effect, variance, own_effect, own_z)

    def append(self, conditions: Sequence[CombinedRuns]) -> None:
        first, *others = conditions
        self.effect.append(first.effect - sum(other.effect for other in others))
        self.variance.append(first.variance + sum(other.variance for other in others))
        for condition in conditions:
            if condition.z is not None:
                self.own_effect.append(condition.effect)
                self.own_z.append(condition.z)

    def reader(self, rows: Sequence[int]) -> Callable[[slice], tuple[Floats, Floats]]:
        """It gives these members' effects and variances in a block of edges."""
        at = slice(None) if len(rows) == self.effect.n_rows else np.array(rows)
        return lambda block: (self.effect.read(block)[at], self.variance.read(block)[at])


class EdgeReader:
    """Reads matrices as their upper triangles, and requires the same regions of all."""

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self._first = ""

    def __call__(self, runs: Sequence[str], tail: str) -> Floats:
        """Runs x edges."""
        return np.array([self._edges(named(run, tail)) for run in runs])

    def combined(self, scans: Scans, analysis: Analysis) -> CombinedRuns:
        """The analysis's quantity, averaged over these runs."""
        quantity = analysis.quantity
        effects, variances = (
            self(scans.runs, analysis.reads(tail)) for tail in (quantity.effect, quantity.variance)
        )
        if quantity.from_correlation:
            with np.errstate(divide="ignore"):
                effects = np.arctanh(effects)
        return combine_runs(
            effects, variances, z=self(scans.runs, analysis.reads(quantity.z)) if quantity.z else None
        )

    def _edges(self, path: str) -> Floats:
        values, names = read_matrix(path)
        if not self._first:
            self._first, self.names, self._upper = path, names, np.triu_indices(len(names), 1)
        if names != self.names:
            raise BadDataError(
                f"{path} has other regions than {self._first}. Run the participant level again with one "
                "atlas."
            )
        return values[self._upper]


class StackInputs(StepInputs):
    analysis = traits.Instance(Analysis, mandatory=True)


class StackEdges(Step):
    """Combines each member's runs, reading one member at a time."""

    input_spec = StackInputs

    def compute(self, stage: Stage) -> Stack | None:
        analysis, read, stack = self.inputs.analysis, EdgeReader(), None
        for member in analysis.members:
            conditions = [read.combined(scans, analysis) for scans in member.conditions]
            stack = stack or Stack.empty(stage.folder, read.names, analysis, len(conditions[0].effect))
            stack.append(conditions)
        return stack
