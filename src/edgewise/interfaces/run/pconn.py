"""The node that writes a surface run's matrices again as CIFTI, for Connectome Workbench."""

from pathlib import Path

from nipype.interfaces.base import File, traits

from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.atlases.choice import atlas_for_run
from edgewise.io.derivatives.names import is_relmat, pconn_of, tails_of
from edgewise.io.derivatives.pconn import pconn_header, pconn_image
from edgewise.io.derivatives.readers import read_matrix
from edgewise.io.derivatives.stage import Stage, Staged
from edgewise.io.inputs.run import Run
from edgewise.io.text import read_json


class PconnInputs(StepInputs):
    run = traits.Instance(Run, mandatory=True)
    atlas = traits.Str(mandatory=True, desc="a word of --atlases")
    datasets = traits.List(traits.Str, usedefault=True)
    voxels = File(exists=True, mandatory=True, desc="Voxels")
    matrices = traits.List(
        File(exists=True), mandatory=True, desc="the listings of nodes that staged relmats"
    )


class Pconn(Step):
    """Stages a pconn for each relmat."""

    input_spec = PconnInputs

    def compute(self, stage: Stage) -> None:
        atlas = atlas_for_run(self.inputs.atlas, self.inputs.datasets, self.inputs.run)
        if atlas.kind != "labels":
            return
        header = pconn_header(atlas, load(self.inputs.voxels).grid)
        for listing in self.inputs.matrices:
            for path in Staged.read(Path(listing)).files:
                if is_relmat(path.name):
                    (tail,) = tails_of(stage.provenance.stem, [path.name])
                    sidecar = read_json(path.with_suffix(".json"))
                    image = pconn_image(read_matrix(path)[0], header)
                    stage.image(pconn_of(tail), image, sidecar.pop("Description"), **sidecar)
