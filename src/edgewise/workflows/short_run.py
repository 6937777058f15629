"""The graph of a run that is too short to test, and whose series a join needs."""

from nipype import Workflow

from edgewise.interfaces.run.despiking import Despike
from edgewise.interfaces.run.extraction import Extraction
from edgewise.interfaces.run.planning import Planning
from edgewise.interfaces.run.region_series import Denoise, TakeSeries
from edgewise.interfaces.run.series_tables import SeriesTables

_STEPS = (Planning, Despike, Extraction, Denoise, TakeSeries, SeriesTables)


def series_only(workflow: Workflow) -> Workflow:
    """Cut a run's graph down to its cleaned series and QC, and lift its floor of degrees of freedom."""
    nodes = map(workflow.get_node, workflow.list_node_names())
    workflow.remove_nodes(
        [
            node
            for node in nodes
            if not (isinstance(node.interface, _STEPS) or node.name.startswith("quality"))
        ]
    )
    workflow.get_node("plan").inputs.joined = True
    return workflow
