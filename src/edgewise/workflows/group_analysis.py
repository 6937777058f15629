"""The nipype graph of one group analysis: one task, space and atlas."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nipype import Workflow

from edgewise.interfaces.group.contrast import ContrastEdges, Permute
from edgewise.interfaces.group.graphs import CompareGraphs, MeasureGraphs
from edgewise.interfaces.group.stack import StackEdges
from edgewise.interfaces.group.summaries import DescribeEdges, SummariseDynamics
from edgewise.io.derivatives.names import node_table, own_uri
from edgewise.io.derivatives.stage import Provenance
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast, contrast_prefix
from edgewise.settings import Settings
from edgewise.settings.graphs import NAMED_THRESHOLDS
from edgewise.stats.graphs.measures import MEASURES
from edgewise.workflows.wiring import add_step

# The others take up to twenty times as long, for every subject and threshold.
_DEFAULT_MEASURES = ("clustering", "global_efficiency", "strength", "weighted_clustering")


def init_group_wf(analysis: Analysis, contrasts: Sequence[Contrast], settings: Settings) -> Workflow:
    """Stack the connectomes once; then describe them, and test each contrast on edges and graphs."""
    workflow = Workflow(f"group_{analysis.stem.replace('+', '--')}")
    group, alpha, corrections = settings.group, settings.multiplicity.alpha, settings.multiplicity.corrections
    n_threads = settings.running.omp_nthreads or settings.running.nprocs or 1
    # Subjects' own edges are tested from their Z alone, which max-T cannot be.
    own_tests = {"correction": next((name for name in corrections if name != "maxt"), "holm"), "alpha": alpha}
    add = partial(add_step, workflow)
    unnamed, described = Provenance(analysis.stem), _provenance(analysis, settings)

    stack = add("stack", StackEdges, unnamed, analysis=analysis)
    if not analysis.paired:
        add("describe", DescribeEdges, described, analysis=analysis, stack=stack, **own_tests)
        if any(member.dynamic_runs for member in analysis.members):
            facts = dict(described.facts) | {"ParticipantSettings": analysis.dynamic_settings}
            described = replace(described, facts=tuple(facts.items()))
            add("dynamics", SummariseDynamics, described, analysis=analysis, alpha=alpha)
    graphs = None
    if settings.graphs.thresholds:
        options = _graph_options(settings) | own_tests | {"rows": list(contrasts[0].rows)}
        graphs = add("graphs", MeasureGraphs, unnamed, analysis=analysis, stack=stack, **options)
    draws = {
        "n_perm": group.n_perm,
        "nbs_threshold": group.nbs_threshold,
        "random_seed": settings.methods.random_seed,
    }
    for number, contrast in enumerate(contrasts):
        name, provenance = contrast.name.replace("+", "--"), _provenance(analysis, settings, contrast)
        model = {"stack": stack, "contrast": contrast}
        permutation = add(f"permute_{name}", Permute, unnamed, **model, **draws) if group.n_perm else None
        level = {"corrections": list(corrections), "alpha": alpha}
        add(
            f"edges_{name}",
            ContrastEdges,
            provenance,
            analysis=analysis,
            permutation=permutation,
            **model,
            **level,
        )
        if graphs:
            # The first contrast is the mean, and a measure's mean is not zero under any null.
            tested = {"contrast": contrast, "tests_zero": bool(number or analysis.paired)}
            add(f"graphs_{name}", CompareGraphs, provenance, analysis=analysis, graphs=graphs, **tested)
    for node in map(workflow.get_node, workflow.list_node_names()):
        if hasattr(node.inputs, "n_threads"):
            node.inputs.n_threads = node.n_procs = n_threads
    return workflow


def _graph_options(settings: Settings) -> dict[str, Any]:
    graphs = settings.graphs
    asked = graphs.graph_measures if "graph_measures" in settings.given else _DEFAULT_MEASURES
    return {
        "measures": [name for name in MEASURES if name in asked or "all" in asked],
        "densities": [float(word) for word in graphs.thresholds if word not in NAMED_THRESHOLDS],
        "edges": graphs.graph_edges,
    }


def _provenance(analysis: Analysis, settings: Settings, contrast: Contrast | None = None) -> Provenance:
    facts: dict[str, Any] = {
        "Method": analysis.method,
        "AtlasChecksum": analysis.checksum,
        "NodeFiles": (own_uri(node_table(analysis.atlas)),),
        "ParticipantSettings": analysis.settings,
    }
    sections = (settings.group, settings.multiplicity)
    if contrast is None:
        return Provenance(analysis.stem, analysis.sources(), sections, tuple(facts.items()))
    facts |= {
        "Contrast": contrast.meaning,
        "ContrastWeights": dict(zip(contrast.columns, contrast.weights, strict=True)),
        "RandomSeed": settings.methods.random_seed,
    }
    return Provenance(
        contrast_prefix(analysis, contrast), analysis.sources(contrast.rows), sections, tuple(facts.items())
    )
