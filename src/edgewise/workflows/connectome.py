"""The part of a graph that follows one atlas's cleaned series, wherever they came from."""

from dataclasses import replace
from typing import Any

from nipype import Node, Workflow

from edgewise.interfaces.run.connectivity import Connectivity, EdgeValues
from edgewise.interfaces.run.dynamic.bands import DynamicBands
from edgewise.interfaces.run.dynamic.significance import DynamicTests
from edgewise.interfaces.run.graphs import ThresholdGraphs
from edgewise.interfaces.run.measures import measures_of
from edgewise.interfaces.run.measures.measure import Measure
from edgewise.interfaces.run.multiplicity import Correction
from edgewise.interfaces.run.quality import Quality
from edgewise.interfaces.run.series_tables import SeriesTables
from edgewise.io.atlases.choice import AtlasChoice
from edgewise.io.derivatives.names import within
from edgewise.io.derivatives.stage import Provenance
from edgewise.planning.run.outlook import Outlook
from edgewise.settings import Settings
from edgewise.workflows.wiring import add_step


def atlas_provenance(provenance: Provenance, atlas: AtlasChoice, settings: Settings) -> Provenance:
    """Names the atlas, and none of the others: adding one then reruns no node."""
    facts = tuple(atlas.sidecar_facts.items())
    own = replace(provenance, stem=within(provenance.stem, atlas=atlas.label), facts=facts)
    return own.shaped_by(replace(settings.regions, atlases=(atlas.spec,)))


def node_prefix(atlas: AtlasChoice) -> str:
    """Starts the names of an atlas's nodes, and so gives an edited atlas new work folders."""
    return f"{atlas.label.replace('+', '_')}_{atlas.identity[-6:]}"


def add_connectomes(
    workflow: Workflow,
    cleaned: Node,
    plans: list[Node],
    atlas: AtlasChoice,
    provenance: Provenance,
    settings: Settings,
    n_threads: int,
    is_first: bool = True,
) -> list[Node]:
    """Add the series' tables, and each measure's connectome. Returns the nodes that stage matrices."""
    prefix = node_prefix(atlas)
    series = add_step(
        workflow, f"{prefix}_tables", SeriesTables, provenance, series=cleaned, is_first=is_first
    )
    return [
        node
        for measure in measures_of(settings)
        for node in add_measure(workflow, prefix, measure, series, plans, provenance, settings, n_threads)
    ]


def add_measure(
    workflow: Workflow,
    prefix: str,
    measure: Measure,
    regions: Node,
    plans: list[Node],
    provenance: Provenance,
    settings: Settings,
    n_threads: int,
) -> list[Node]:
    """Add a measure's values, and each method's test, corrections and graphs. Returns all but the graphs."""
    prefix, provenance = f"{prefix}_{measure.name}", provenance.shaped_by(*measure.shaped_by())
    given = {"series": regions, "measure": measure, "plans": plans if measure.needs_plans else None}
    series = add_step(workflow, prefix, EdgeValues, provenance, n_threads=n_threads, **given)
    matrices = [series]
    for method in measure.methods(settings.methods.methods):
        methods = replace(settings.methods, methods=(method,))
        tested = provenance.shaped_by(methods)
        corrected = tested.shaped_by(settings.multiplicity)
        shared: dict[str, Any] = {
            "series": series,
            "measure": measure,
            "method": method,
            "n_threads": n_threads,
            "methods": methods,
            "wavelet_scales": list(settings.wavelets.wavelet_scales),
        }
        test = add_step(workflow, f"{prefix}_{method}_connectivity", Connectivity, tested, **shared)
        adjusted = add_step(
            workflow,
            f"{prefix}_{method}_multiplicity",
            Correction,
            corrected,
            test=test,
            multiplicity=settings.multiplicity,
            **shared,
        )
        matrices += [test, adjusted]
        if measure.has_graphs and settings.graphs.enabled:
            add_step(
                workflow,
                f"{prefix}_{method}_graphs",
                ThresholdGraphs,
                corrected.shaped_by(settings.graphs),
                test=test,
                adjusted=adjusted,
                series=series,
                method=measure.desc(method),
                multiplicity=settings.multiplicity,
                graphs=settings.graphs,
                n_threads=n_threads,
            )
    return matrices


def add_quality(
    workflow: Workflow, prefix: str, provenance: Provenance, outlook: Outlook, **inputs: Any
) -> Node:
    """Add the QC tables. They reuse the calibrated test of the atlas with this `prefix`, if there is one."""
    test = workflow.get_node(f"{prefix}_pearson_calibrated_connectivity")
    shaped = provenance.shaped_by({"alpha": outlook.alpha})
    return add_step(workflow, "quality", Quality, shaped, test=test, outlook=outlook, **inputs)


def add_dynamics(
    workflow: Workflow,
    cleaned: Node,
    atlas: AtlasChoice,
    provenance: Provenance,
    settings: Settings,
    n_threads: int,
    voxels: Node | None = None,
) -> None:
    """Add the dynamic bands, then their tests as a second node, so that a new alpha keeps the bootstrap."""
    dynamics, denoising, scales = settings.dynamics, settings.denoising, settings.wavelets.wavelet_scales
    if dynamics.dynamic == "none":
        return
    resampling = {"n_boot": settings.multiplicity.n_boot, "random_seed": settings.methods.random_seed}
    provenance = provenance.shaped_by(dynamics, resampling)
    high_pass = 0.0 if denoising.disable_bandpass_filter else denoising.lower_bpf
    bands = add_step(
        workflow,
        f"{node_prefix(atlas)}_dynamics",
        DynamicBands,
        provenance,
        series=cleaned,
        settings=dynamics,
        high_pass=high_pass if denoising in provenance.settings and not scales else None,
        wavelet_scales=list(scales),
        pairs_file=dynamics.dynamic_pairs and str(dynamics.dynamic_pairs.absolute()),
        voxels=voxels if dynamics.equalised else None,
        n_threads=n_threads,
        **resampling,
    )
    add_step(
        workflow,
        f"{node_prefix(atlas)}_dynamic_tests",
        DynamicTests,
        provenance.shaped_by(settings.multiplicity),
        dynamics=bands,
        multiplicity=settings.multiplicity,
    )
