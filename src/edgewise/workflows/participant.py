"""The graph of one run: read once, despike, average into regions, denoise, test, correct."""

from collections.abc import Sequence
from pathlib import Path

from nipype import Node, Workflow

from edgewise.interfaces.run.despiking import Despike
from edgewise.interfaces.run.extraction import Extraction
from edgewise.interfaces.run.maps.seed_maps import SeedMaps
from edgewise.interfaces.run.maps.series_images import SeriesImages
from edgewise.interfaces.run.maps.task_glm import TaskMaps
from edgewise.interfaces.run.pconn import Pconn
from edgewise.interfaces.run.planning import Planning
from edgewise.interfaces.run.quality import Quality
from edgewise.interfaces.run.region_series import Denoise, Join, XcpdSeries
from edgewise.interfaces.run.scale_connectomes import ScaleConnectomes
from edgewise.io.atlases.choice import AtlasChoice
from edgewise.io.atlases.seeds import seeds_of
from edgewise.io.derivatives.description import source_uris
from edgewise.io.derivatives.names import REGION_SERIES, REGIONS_QC, named, of_atlas, run_folder
from edgewise.io.derivatives.stage import Provenance
from edgewise.io.inputs.run import Run
from edgewise.settings import Settings
from edgewise.workflows.connectome import add_connectome, add_dynamics, atlas_provenance, node_prefix
from edgewise.workflows.wiring import Output, add_step


def init_run_wf(run: Run, atlases: Sequence[AtlasChoice], settings: Settings, n_threads: int = 1) -> Workflow:
    """From an fMRIPrep run to everything that the settings ask for."""
    workflow = Workflow("run_wf")
    provenance, regions = _provenance(run, settings), settings.regions
    plan = _add_plan(workflow, "plan", run, settings)
    censoring = {"fd_thresh": settings.denoising.fd_thresh, "dummy_scans": settings.denoising.dummy_scans}
    despiked = Provenance(run.source, provenance.sources, (censoring, settings.wavelets))
    voxels = add_step(
        workflow,
        "despike",
        Despike,
        despiked,
        run=run,
        kept=Output(plan, "kept"),
        dummy_scans=Output(plan, "dummy_scans"),
        settings=settings.wavelets,
        keep_lost=settings.dynamics.equalised,
        n_threads=n_threads,
    )
    cleaned = []
    for atlas in atlases:
        prefix, own = node_prefix(atlas), atlas_provenance(provenance, atlas, settings)
        placing = {"run": run, "voxels": voxels, "atlas": atlas.spec, "datasets": list(regions.datasets)}
        means = add_step(
            workflow,
            f"{prefix}_extraction",
            Extraction,
            despiked,
            min_coverage=regions.min_coverage,
            **placing,
        )
        series = add_step(workflow, f"{prefix}_denoise", Denoise, own, means=means, plan=plan)
        cleaned.append(series)
        matrices = add_connectome(workflow, series, atlas, own, settings, n_threads)
        add_dynamics(workflow, series, atlas, own, settings, n_threads, voxels)
        if run.is_cifti:
            listings = [Output(node, "staged") for node in matrices]
            add_step(workflow, f"{prefix}_pconn", Pconn, own, matrices=listings, **placing)
        if settings.wavelets.scale_connectomes:
            add_step(
                workflow,
                f"{prefix}_scales",
                ScaleConnectomes,
                own.shaped_by(settings.methods, settings.multiplicity),
                series=series,
                plan=plan,
                wavelets=settings.wavelets,
                methods=settings.methods,
                multiplicity=settings.multiplicity,
            )
    add_step(workflow, "quality", Quality, provenance, plans=[plan], series=cleaned[0], voxels=voxels)
    _add_maps(workflow, run, {"plan": plan, "voxels": voxels}, settings, n_threads)
    return workflow


def init_xcpd_wf(
    run: Run, atlases: Sequence[AtlasChoice], settings: Settings, n_threads: int = 1
) -> Workflow:
    """From XCP-D's cleaned region series."""
    workflow = Workflow("xcpd_wf")
    provenance, plan = _provenance(run, settings), _add_plan(workflow, "plan", run, settings)
    cleaned = [
        add_step(
            workflow,
            f"{node_prefix(atlas)}_series",
            XcpdSeries,
            provenance,
            run=run,
            plan=plan,
            atlas=atlas.label,
            min_coverage=settings.regions.min_coverage,
        )
        for atlas in atlases
    ]
    _add_region_results(workflow, cleaned, [plan], atlases, provenance, settings, n_threads)
    return workflow


def init_joined_wf(
    stem: str, runs: Sequence[Run], atlases: Sequence[AtlasChoice], settings: Settings, n_threads: int = 1
) -> Workflow:
    """One connectome over finished runs, from their published series."""
    workflow = Workflow("joined_wf")
    plans = [
        _add_plan(workflow, f"plan{number}", run, settings, tables=False) for number, run in enumerate(runs)
    ]
    sources = tuple(uri for run in runs for uri in source_uris(run))
    provenance = Provenance(stem, sources, _provenance(runs[0], settings).settings)

    def published(atlas: AtlasChoice, tail: str) -> list[Path]:
        folder = run_folder(settings.output_dir, dict(runs[0].entities))
        return [folder / named(run.source, of_atlas(atlas.label, tail)) for run in runs]

    cleaned = [
        add_step(
            workflow,
            f"{node_prefix(atlas)}_join",
            Join,
            provenance,
            plans=plans,
            atlas=atlas,
            series_files=published(atlas, REGION_SERIES),
            region_files=published(atlas, REGIONS_QC),
        )
        for atlas in atlases
    ]
    _add_region_results(workflow, cleaned, plans, atlases, provenance, settings, n_threads)
    return workflow


def _provenance(run: Run, settings: Settings) -> Provenance:
    cleaning = ({"denoised_by": "XCP-D"},) if run.series else (settings.denoising, settings.wavelets)
    return Provenance(run.source, source_uris(run), cleaning)


def _add_plan(workflow: Workflow, name: str, run: Run, settings: Settings, tables: bool = True) -> Node:
    return add_step(
        workflow,
        name,
        Planning,
        _provenance(run, settings),
        run=run,
        denoising=settings.denoising,
        wavelets=settings.wavelets,
        tables=tables,
    )


def _add_region_results(
    workflow: Workflow,
    cleaned: list[Node],
    plans: list[Node],
    atlases: Sequence[AtlasChoice],
    provenance: Provenance,
    settings: Settings,
    n_threads: int,
) -> None:
    """All that needs no voxels."""
    for series, atlas in zip(cleaned, atlases, strict=True):
        own = atlas_provenance(provenance, atlas, settings)
        add_connectome(workflow, series, atlas, own, settings, n_threads)
        add_dynamics(workflow, series, atlas, own, settings, n_threads)
    add_step(workflow, "quality", Quality, provenance, plans=plans, series=cleaned[0])


def _add_maps(
    workflow: Workflow, run: Run, data: dict[str, Node], settings: Settings, n_threads: int
) -> None:
    maps, multiplicity = settings.maps, settings.multiplicity
    provenance = _provenance(run, settings).shaped_by(maps)
    if maps.write_bold:
        add_step(workflow, "images", SeriesImages, provenance, kinds=list(maps.write_bold), **data)
    if maps.seeds:
        add_step(
            workflow,
            "seed_maps",
            SeedMaps,
            provenance.shaped_by(settings.methods, multiplicity),
            run=run,
            maps=maps,
            methods=settings.methods,
            multiplicity=multiplicity,
            regions=settings.regions,
            wavelet_scales=list(settings.wavelets.wavelet_scales),
            seed_files=[path for seed in seeds_of(run, maps, settings.regions) for path in seed.sources],
            n_threads=n_threads,
            **data,
        )
    if settings.task_glm.enabled:
        add_step(
            workflow,
            "task_glm",
            TaskMaps,
            provenance.shaped_by(settings.task_glm, multiplicity),
            run=run,
            settings=settings.task_glm,
            multiplicity=multiplicity,
            smoothing=maps.smoothing,
            datasets=list(settings.regions.datasets),
            n_threads=n_threads,
            **data,
        )
