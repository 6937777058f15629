"""A short way to write a nipype graph: a node's inputs are values, or other nodes' outputs."""

from dataclasses import dataclass
from typing import Any

from nipype import Merge, Node, Workflow

from edgewise.interfaces.step import Step
from edgewise.io.derivatives.stage import Provenance


@dataclass(frozen=True)
class Output:
    """A node's output. A bare node stands for its `result`."""

    node: Node
    name: str


class SizedWorkflow(Workflow):
    """Its steps tell a scheduler their memory: `base_gb`, and `voxels_gb` more if they hold voxels."""

    def __init__(self, name: str, base_gb: float, voxels_gb: float) -> None:
        super().__init__(name)
        self.base_gb, self.voxels_gb = base_gb, voxels_gb

    def estimate(self, step: type[Step]) -> dict[str, float]:
        return {"mem_gb": self.base_gb + self.voxels_gb * step.holds_voxels}


def add_step(workflow: Workflow, name: str, step: type[Step], provenance: Provenance, **inputs: Any) -> Node:
    """Add a node. An input of None is left unset, and a list of nodes or outputs is gathered into one."""
    estimate = workflow.estimate(step) if isinstance(workflow, SizedWorkflow) else {}
    node = Node(step(provenance=provenance), name=name, **estimate)
    # A step's files are named inside its outputs, where nipype would take them for unused.
    node.config = {"execution": {"remove_unnecessary_outputs": False}}
    workflow.add_nodes([node])
    for field, value in inputs.items():
        if isinstance(value, list) and value and isinstance(value[0], Node | Output):
            gather = Node(Merge(len(value)), name=f"{name}_{field}", run_without_submitting=True)
            for number, item in enumerate(value, 1):
                _connect(workflow, item, gather, f"in{number}")
            value = Output(gather, "out")
        if isinstance(value, Node | Output):
            _connect(workflow, value, node, field)
        elif value is not None:
            setattr(node.inputs, field, value)
    return node


def _connect(workflow: Workflow, source: Node | Output, target: Node, field: str) -> None:
    output = source if isinstance(source, Output) else Output(source, "result")
    workflow.connect(output.node, output.name, target, field)
