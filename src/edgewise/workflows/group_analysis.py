"""The nipype graph of one group analysis: one task, space and atlas or map."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nipype import Workflow

from edgewise.interfaces.group.contrast import ContrastEdges
from edgewise.interfaces.group.fitting import Draws, FitModel
from edgewise.interfaces.group.graphs import CompareGraphs, MeasureGraphs
from edgewise.interfaces.group.maps.contrast import ContrastMaps, FitMaps
from edgewise.interfaces.group.maps.stack import StackMaps
from edgewise.interfaces.group.shrinking import ShrinkEdges
from edgewise.interfaces.group.stack import StackEdges
from edgewise.interfaces.group.summaries import DescribeEdges, SummariseDynamics
from edgewise.io.derivatives.names import node_table, own_uri
from edgewise.io.derivatives.stage import Provenance
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast, contrast_prefix
from edgewise.planning.group.members import by_subject
from edgewise.planning.group.model import Model
from edgewise.settings import Settings
from edgewise.settings.graphs import NAMED_THRESHOLDS
from edgewise.stats.graphs.measures import MEASURES
from edgewise.workflows.wiring import add_step

# The others take up to twenty times as long, for every subject and threshold.
_DEFAULT_MEASURES = ("clustering", "global_efficiency", "strength", "weighted_clustering")


def init_group_wf(analysis: Analysis, model: Model, settings: Settings) -> Workflow:
    """Stack the members' values once, and test each contrast on them."""
    workflow = Workflow(f"group_{analysis.stem.replace('+', '--')}{analysis.quantity.desc}")
    (_add_maps if analysis.quantity.is_map else _add_connectomes)(workflow, analysis, model, settings)
    n_threads = settings.running.omp_nthreads or settings.running.nprocs or 1
    for node in map(workflow.get_node, workflow.list_node_names()):
        if hasattr(node.inputs, "n_threads"):
            node.inputs.n_threads = node.n_procs = n_threads
    return workflow


def _add_maps(workflow: Workflow, analysis: Analysis, model: Model, settings: Settings) -> None:
    group, add, unnamed = settings.group, partial(add_step, workflow), Provenance(analysis.stem)
    stack = add(
        "stack", StackMaps, unnamed, analysis=analysis, rows=list(model.rows), coverage=group.map_coverage
    )
    draws = Draws(group.n_perm, settings.methods.random_seed, group.joint_correction)
    threshold = group.cluster_forming_threshold
    fits = add("fit", FitMaps, unnamed, stack=stack, model=model, draws=draws, threshold=threshold)
    for number, contrast in enumerate(model.contrasts):
        add(
            f"maps_{contrast.name.replace('+', '--')}",
            ContrastMaps,
            contrast_provenance(analysis, model, contrast, settings),
            fits=fits,
            corrections=list(settings.multiplicity.corrections),
            alpha=settings.multiplicity.alpha,
            analysis=analysis,
            model=model,
            number=number,
        )


def _add_connectomes(workflow: Workflow, analysis: Analysis, model: Model, settings: Settings) -> None:
    """Describe the connectomes, and test edges, networks and graphs."""
    group, alpha, corrections = settings.group, settings.multiplicity.alpha, settings.multiplicity.corrections
    # Subjects' own edges are tested from their Z alone, which max-T cannot be.
    within = {"correction": next((name for name in corrections if name != "maxt"), "holm"), "alpha": alpha}
    add = partial(add_step, workflow)
    unnamed, described = Provenance(analysis.stem), group_provenance(analysis, settings)

    stack = add("stack", StackEdges, unnamed, analysis=analysis)
    if group.shrink and analysis.quantity.is_connectome:
        add("shrink", ShrinkEdges, described, stack=stack)
    if analysis.quantity.z and not analysis.paired:
        # The description is of subjects, whatever the rows of the model.
        whole = replace(analysis, members=by_subject(analysis.members)) if analysis.by_session else analysis
        subjects = (
            add("stack_subjects", StackEdges, unnamed, analysis=whole) if analysis.by_session else stack
        )
        add("describe", DescribeEdges, described, analysis=whole, stack=subjects, **within)
        if any(member.dynamic_runs for member in whole.members):
            facts = dict(described.facts) | {"ParticipantSettings": analysis.dynamic_settings}
            add(
                "dynamics",
                SummariseDynamics,
                replace(described, facts=tuple(facts.items())),
                analysis=whole,
                alpha=alpha,
            )
    graphs = None
    if settings.graphs.thresholds and analysis.quantity.z:
        options = _graph_options(settings) | within | {"rows": list(model.rows)}
        graphs = add("graphs", MeasureGraphs, unnamed, analysis=analysis, stack=stack, **options)
    draws = Draws(group.n_perm, settings.methods.random_seed, group.joint_correction, group.nbs_threshold)
    fits = add("fit", FitModel, unnamed, stack=stack, model=model, draws=draws)
    for number, contrast in enumerate(model.contrasts):
        name, provenance = (
            contrast.name.replace("+", "--"),
            contrast_provenance(analysis, model, contrast, settings),
        )
        own = {"analysis": analysis, "model": model, "number": number}
        edges = add(
            f"edges_{name}",
            ContrastEdges,
            provenance,
            fits=fits,
            corrections=list(corrections),
            alpha=alpha,
            **own,
        )
        if graphs:
            add(f"graphs_{name}", CompareGraphs, provenance, graphs=graphs, tested=edges, **own)


def _graph_options(settings: Settings) -> dict[str, Any]:
    graphs = settings.graphs
    asked = graphs.graph_measures if "graph_measures" in settings.given else _DEFAULT_MEASURES
    return {
        "measures": [name for name in MEASURES if name in asked or "all" in asked],
        "densities": [float(word) for word in graphs.thresholds if word not in NAMED_THRESHOLDS],
        "edges": graphs.graph_edges,
    }


def group_provenance(analysis: Analysis, settings: Settings, rows: Sequence[int] = ()) -> Provenance:
    facts: dict[str, Any] = {"Method": analysis.method}
    if analysis.atlas:
        facts |= {"AtlasChecksum": analysis.checksum, "NodeFiles": (own_uri(node_table(analysis.atlas)),)}
    facts["ParticipantSettings"] = analysis.settings
    sections = (settings.group, settings.multiplicity)
    return Provenance(analysis.stem, analysis.sources(rows), sections, tuple(facts.items()))


def contrast_provenance(
    analysis: Analysis, model: Model, contrast: Contrast, settings: Settings
) -> Provenance:
    shared = group_provenance(analysis, settings, model.rows)
    weights = [dict(zip(model.columns, row, strict=True)) for row in contrast.weights]
    facts = {
        "Contrast": contrast.meaning,
        "ContrastWeights": weights if contrast.is_omnibus else weights[0],
        "RandomSeed": settings.methods.random_seed,
    }
    return replace(shared, stem=contrast_prefix(analysis, contrast), facts=(*shared.facts, *facts.items()))
