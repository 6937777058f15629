"""Gather an analysis's connectomes into subjects x edges files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nipype.interfaces.base import traits

from edgewise.errors import BadDataError
from edgewise.interfaces.step import Step, StepInputs
from edgewise.io.derivatives.names import FISHER_Z, named, relmat
from edgewise.io.derivatives.readers import read_matrix
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.group.analyses import Analysis
from edgewise.stats.arrays import Floats
from edgewise.stats.group.combine_runs import combine_runs

_QUANTITIES = ("effect", "variance", "z")


@dataclass(frozen=True)
class Stack:
    """A folder with a float32 .npy of subjects x conditions x edges for each of effect, variance and z.

    The analysis is here so that later nodes rerun when it changes, however nipype hashes files.
    """

    folder: Path
    names: tuple[str, ...]
    analysis: Analysis

    def load(self, quantity: str) -> Floats:
        return np.load(self.folder / f"{quantity}.npy", mmap_mode="r")

    def observations(self, rows: Sequence[int]) -> tuple[Floats, Floats]:
        """These subjects' effects and variances; with two conditions, those of the first minus the second."""
        return self._rows("effect", rows, -1), self._rows("variance", rows, 1)

    def _rows(self, quantity: str, rows: Sequence[int], sign: int) -> Floats:
        stored = self.load(quantity)
        if stored.shape[:2] == (len(rows), 1):
            return stored[:, 0]
        values = np.empty((len(rows), stored.shape[2]), np.float32)
        for at, row in enumerate(rows):
            values[at] = stored[row, 0] + sign * stored[row, 1:].sum(axis=0)
        return values


class EdgeReader:
    """Reads matrices as their upper triangles, and requires the same regions of all."""

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self._first = ""

    def __call__(self, runs: Sequence[str], tail: str) -> Floats:
        """Runs x edges."""
        return np.array([self._edges(named(run, tail)) for run in runs])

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
    """Combines each subject's runs, holding one subject in memory at a time."""

    input_spec = StackInputs

    def compute(self, stage: Stage) -> Stack:
        analysis, read = self.inputs.analysis, EdgeReader()
        tails = [FISHER_Z, *(relmat(name, analysis.method) for name in _QUANTITIES[1:])]
        for at, member in enumerate(analysis.members):
            runs = ([read(condition, tail) for tail in tails] for condition in member.runs)
            combined = [combine_runs(effects, variances, z=z) for effects, variances, z in runs]
            for quantity in _QUANTITIES:
                values = np.array([getattr(condition, quantity) for condition in combined], "<f4")
                with (stage.folder / f"{quantity}.npy").open("ab" if at else "wb") as file:
                    if not at:
                        shape = (len(analysis.members), *values.shape)
                        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
                        np.lib.format.write_array_header_1_0(file, header)
                    file.write(values.tobytes())
        return Stack(stage.folder, read.names, analysis)
