"""The graph of one run: read once, despike, average into regions, denoise, test, correct."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from nipype import Node, Workflow

from edgewise.interfaces.run.maps.local_measures import LocalMaps, LocalMeans
from edgewise.interfaces.run.maps.seed_maps import SeedMaps
from edgewise.interfaces.run.maps.series_images import SeriesImages
from edgewise.interfaces.run.maps.task_glm import TaskMaps
from edgewise.interfaces.run.pconn import Pconn
from edgewise.interfaces.run.region_series import Join, TakeSeries
from edgewise.interfaces.run.scale_connectomes import ScaleConnectomes
from edgewise.interfaces.step import hand_over
from edgewise.io.atlases.choice import AtlasChoice
from edgewise.io.derivatives.description import source_uris
from edgewise.io.derivatives.names import REGION_SERIES, REGIONS_QC, SUMMARY_QC, named, of_atlas, run_folder
from edgewise.io.derivatives.stage import Provenance
from edgewise.io.images.read_ahead import Reading
from edgewise.planning.run.job import Job
from edgewise.planning.run.outlook import Outlook
from edgewise.workflows.cleaning import add_despiking, add_plan, add_region_series
from edgewise.workflows.connectome import (
    add_connectomes,
    add_dynamics,
    add_quality,
    atlas_provenance,
    node_prefix,
)
from edgewise.workflows.wiring import Output, add_step


def init_run_wf(job: Job, folder: Path, n_threads: int = 1, reading: Reading | None = None) -> Workflow:
    """From a preprocessed image to everything that the settings ask for.

    The job's atlases and seeds are handed to their nodes through its work `folder`.
    """
    workflow, (run,), settings = Workflow("run_wf"), job.runs, job.settings
    provenance = _provenance(job)
    plan = add_plan(workflow, "plan", run, provenance, settings)
    voxels = add_despiking(workflow, run, plan, provenance, settings, n_threads, reading)
    cleaned = []
    for atlas in job.atlases:
        prefix, own = node_prefix(atlas), atlas_provenance(provenance, atlas, settings)
        regions = hand_over(atlas.atlas, folder)
        series = add_region_series(workflow, prefix, regions, voxels, plan, own, settings)
        cleaned.append(series)
        matrices = add_connectomes(
            workflow, series, [plan], atlas, own, settings, n_threads, atlas is job.atlases[0]
        )
        add_dynamics(workflow, series, atlas, own, settings, n_threads, voxels)
        if run.is_surface:
            listings = [Output(node, "staged") for node in matrices]
            add_step(workflow, f"{prefix}_pconn", Pconn, own, matrices=listings, voxels=voxels, atlas=regions)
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
    _add_quality(workflow, job, plans=[plan], series=cleaned[0], voxels=voxels)
    _add_maps(workflow, job, {"plan": plan, "voxels": voxels}, folder, n_threads)
    if settings.local_measures.local_measures:
        _add_local_measures(workflow, job, plan, voxels, cleaned)
    return workflow


def init_cleaned_wf(job: Job, n_threads: int = 1) -> Workflow:
    """From the region series that another program has cleaned."""
    workflow, (run,), settings = Workflow("cleaned_wf"), job.runs, job.settings
    provenance = _provenance(job)
    plan = add_plan(workflow, "plan", run, provenance, settings)
    cleaned = [
        add_step(
            workflow,
            f"{node_prefix(atlas)}_series",
            TakeSeries,
            provenance,
            run=run,
            plan=plan,
            atlas=atlas.label,
            min_coverage=settings.regions.min_coverage,
        )
        for atlas in job.atlases
    ]
    _add_region_results(workflow, cleaned, [plan], job, n_threads)
    return workflow


def init_joined_wf(job: Job, n_threads: int = 1) -> Workflow:
    """One connectome over finished runs, from their published series."""
    workflow, runs, provenance = Workflow("joined_wf"), job.runs, _provenance(job)
    plans = [
        add_plan(workflow, f"plan{number}", run, provenance, job.settings, tables=False)
        for number, run in enumerate(runs)
    ]
    folder = run_folder(job.settings.output_dir, dict(runs[0].entities))

    def published(atlas: AtlasChoice, tail: str) -> list[Path]:
        return [folder / named(run.source, of_atlas(atlas.label, tail)) for run in runs]

    cleaned = [
        add_step(
            workflow,
            f"{node_prefix(atlas)}_join",
            Join,
            provenance,
            plans=plans,
            atlas=replace(atlas, atlas=None),
            series_files=published(atlas, REGION_SERIES),
            region_files=published(atlas, REGIONS_QC),
        )
        for atlas in job.atlases
    ]
    parts = [str(folder / named(run.source, SUMMARY_QC)) for run in runs]
    _add_region_results(workflow, cleaned, plans, job, n_threads, parts)
    return workflow


def _provenance(job: Job) -> Provenance:
    own = (job.settings.denoising, job.settings.wavelets, job.settings.task_glm.in_connectomes)
    sources = tuple(uri for run in job.runs for uri in source_uris(run))
    return Provenance(job.source, sources, ({"denoised_by": job.denoised_by},) if job.denoised_by else own)


def _add_region_results(
    workflow: Workflow,
    cleaned: list[Node],
    plans: list[Node],
    job: Job,
    n_threads: int,
    parts: list[str] | None = None,
) -> None:
    """All that needs no voxels."""
    provenance, settings = _provenance(job), job.settings
    for series, atlas in zip(cleaned, job.atlases, strict=True):
        own = atlas_provenance(provenance, atlas, settings)
        add_connectomes(workflow, series, plans, atlas, own, settings, n_threads, atlas is job.atlases[0])
        add_dynamics(workflow, series, atlas, own, settings, n_threads)
    _add_quality(workflow, job, plans=plans, series=cleaned[0], parts=parts)


def _add_quality(workflow: Workflow, job: Job, **inputs: Any) -> None:
    outlook = Outlook.of(job.settings, job.atlases[0], job.denoised_by)
    add_quality(workflow, node_prefix(job.atlases[0]), _provenance(job), outlook, **inputs)


def _add_local_measures(workflow: Workflow, job: Job, plan: Node, voxels: Node, cleaned: list[Node]) -> None:
    settings, local = job.settings, job.settings.local_measures
    provenance = _provenance(job).shaped_by(local)
    maps = add_step(
        workflow,
        "local_maps",
        LocalMaps,
        provenance.shaped_by({"smoothing": settings.maps.smoothing}),
        plan=plan,
        voxels=voxels,
        measures=list(local.local_measures),
        band=local.band(settings.denoising),
        mesh=local.reho_mesh and str(local.reho_mesh.absolute()),
        smoothing=settings.maps.smoothing,
    )
    for series, atlas in zip(cleaned, job.atlases, strict=True):
        own = atlas_provenance(provenance, atlas, settings)
        add_step(workflow, f"{node_prefix(atlas)}_local_means", LocalMeans, own, maps=maps, series=series)


def _add_maps(workflow: Workflow, job: Job, data: dict[str, Any], folder: Path, n_threads: int) -> None:
    (run,), settings = job.runs, job.settings
    maps, multiplicity = settings.maps, settings.multiplicity
    provenance = _provenance(job).shaped_by(maps)
    if maps.write_bold:
        add_step(workflow, "images", SeriesImages, provenance, kinds=list(maps.write_bold), **data)
    if job.seeds:
        add_step(
            workflow,
            "seed_maps",
            SeedMaps,
            provenance.shaped_by(settings.methods, multiplicity),
            run=run,
            seeds=hand_over(job.seeds, folder),
            smoothing=maps.smoothing,
            methods=settings.methods,
            multiplicity=multiplicity,
            min_coverage=settings.regions.min_coverage,
            wavelet_scales=list(settings.wavelets.wavelet_scales),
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
            n_threads=n_threads,
            **data,
        )
