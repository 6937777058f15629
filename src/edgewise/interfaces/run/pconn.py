"""The node that writes a surface run's matrices again as CIFTI, for Connectome Workbench."""

from pathlib import Path

from nipype.interfaces.base import File, traits

from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.atlases.model import Atlas
from edgewise.io.derivatives.names import is_relmat, pconn_of, tails_of
from edgewise.io.derivatives.pconn import pconn_header, pconn_image
from edgewise.io.derivatives.readers import read_matrix
from edgewise.io.derivatives.stage import Stage, Staged
from edgewise.io.text import read_json


class PconnInputs(StepInputs):
    atlas = File(exists=True, mandatory=True, desc="Atlas")
    voxels = File(exists=True, mandatory=True, desc="Voxels")
    matrices = traits.List(
        File(exists=True), mandatory=True, desc="the listings of nodes that staged relmats"
    )


class Pconn(Step):
    """Stages a pconn for each relmat between the atlas's regions."""

    input_spec = PconnInputs

    def compute(self, stage: Stage) -> None:
        atlas: Atlas = load(self.inputs.atlas)
        if atlas.kind != "labels":
            return
        header = pconn_header(atlas, load(self.inputs.voxels).grid)
        staged = (path for listing in self.inputs.matrices for path in Staged.read(Path(listing)).files)
        for path in (path for path in staged if is_relmat(path.name)):
            values, names = read_matrix(path)
            if names == atlas.names:
                (tail,) = tails_of(stage.provenance.stem, [path.name])
                sidecar = read_json(path.with_suffix(".json"))
                stage.image(
                    pconn_of(tail), pconn_image(values, header), sidecar.pop("Description"), **sidecar
                )
