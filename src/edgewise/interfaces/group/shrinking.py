"""The node that shrinks each subject's connectome towards the group's."""

from dataclasses import replace
from tempfile import TemporaryFile

import numpy as np
from nipype.interfaces.base import File

from edgewise.interfaces.group.layouts import Pairs
from edgewise.interfaces.group.stack import Stack
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import SHRUNK_Z, named
from edgewise.io.derivatives.stage import Stage
from edgewise.stats.group.robust.weights import block_size
from edgewise.stats.group.shrink import FEWEST_SUBJECTS, shrink


class ShrinkInputs(StepInputs):
    stack = File(exists=True, mandatory=True)


class ShrinkEdges(Step):
    """Writes a matrix for each member, whether or not it is in the model."""

    input_spec = ShrinkInputs

    def compute(self, stage: Stage) -> None:
        stack: Stack = load(self.inputs.stack)
        analysis, n_rows, n_edges = stack.analysis, stack.effect.n_rows, stack.effect.n_columns
        if len({member.subject for member in analysis.members}) < FEWEST_SUBJECTS:
            stage.note(f"{analysis.title} was not shrunk: that needs at least {FEWEST_SUBJECTS} subjects.")
            return
        with TemporaryFile(dir=stage.folder) as file:
            shrunk = np.memmap(file, np.float32, "w+", shape=(n_rows, n_edges))
        assert stack.variance
        for start in range(0, n_edges, step := block_size(n_rows)):
            block = slice(start, start + step)
            shrunk[:, block] = shrink(stack.effect.read(block), stack.variance.read(block))
        description = f"{analysis.quantity.what}, shrunk towards the group. Not for tests across subjects."
        for at, member in enumerate(analysis.members):
            stem, sources = named(member.name, analysis.stem), analysis.sources([at])
            own = stage.of(replace(stage.provenance, stem=stem, sources=sources))
            matrix = Pairs(stack.names).matrix(shrunk[at])
            own.matrix(analysis.writes(SHRUNK_Z), matrix, stack.names, "fisherz", description)
