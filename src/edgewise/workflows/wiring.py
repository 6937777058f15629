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


def add_step(workflow: Workflow, name: str, step: type[Step], provenance: Provenance, **inputs: Any) -> Node:
    """Add a node. An input of None is left unset, and a list of nodes or outputs is gathered into one."""
    node = Node(step(provenance=provenance), name=name)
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
