"""Released modules that now live elsewhere. The old name imports the very same module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED = {
    "cli.boutiques": "cli.arguments.boutiques",
    "cli.config_file": "cli.arguments.config_file",
    "cli.environment": "runner.environment",
    "cli.footprint": "runner.footprint",
    "cli.identity": "planning.run.identity",
    "cli.job": "runner.job",
    "cli.job_list": "planning.run.job_list",
    "cli.options": "cli.arguments.options",
    "cli.parser": "cli.arguments.parser",
    "cli.pool": "runner.pool",
    "cli.resources": "runner.resources",
    "interfaces.connectivity": "interfaces.run.connectivity",
    "interfaces.despiking": "interfaces.run.despiking",
    "interfaces.dynamic_pairs": "interfaces.run.dynamic.pairs",
    "interfaces.dynamic_tests": "interfaces.run.dynamic.significance",
    "interfaces.dynamics": "interfaces.run.dynamic.bands",
    "interfaces.extraction": "interfaces.run.extraction",
    "interfaces.graphs": "interfaces.run.graphs",
    "interfaces.group_contrast": "interfaces.group.contrast",
    "interfaces.group_graphs": "interfaces.group.graphs",
    "interfaces.group_stack": "interfaces.group.stack",
    "interfaces.group_summaries": "interfaces.group.summaries",
    "interfaces.models": "interfaces.run.models",
    "interfaces.multiplicity": "interfaces.run.multiplicity",
    "interfaces.pconn": "interfaces.run.pconn",
    "interfaces.planning": "interfaces.run.planning",
    "interfaces.quality": "interfaces.run.quality",
    "interfaces.region_series": "interfaces.run.region_series",
    "interfaces.scale_connectomes": "interfaces.run.scale_connectomes",
    "interfaces.seed_maps": "interfaces.run.maps.seed_maps",
    "interfaces.series_images": "interfaces.run.maps.series_images",
    "interfaces.series_tables": "interfaces.run.series_tables",
    "interfaces.task_glm": "interfaces.run.maps.task_glm",
    "io.atlas_choice": "io.atlases.choice",
    "io.atlas_labels": "io.atlases.distinct_labels",
    "io.bids_files": "io.inputs.bids_files",
    "io.bold": "io.images.bold",
    "io.cifti": "io.images.cifti",
    "io.cohorts": "planning.group.analyses",
    "io.companions": "io.inputs.companions",
    "io.confound_presets": "io.nuisance.strategy",
    "io.confound_table": "io.nuisance.table",
    "io.confounds": "io.nuisance.reader",
    "io.contrast_syntax": "planning.run.task_contrasts",
    "io.contrasts": "planning.group.contrasts",
    "io.dataset": "io.inputs.dataset",
    "io.dataset_folder": "io.inputs.dataset_folder",
    "io.description": "io.derivatives.description",
    "io.discovery": "io.inputs.discovery",
    "io.dynamic_files": "io.derivatives.dynamic_files",
    "io.events": "io.tables.events",
    "io.fmriprep_folder": "io.inputs.fmriprep",
    "io.graphml": "io.derivatives.graphml",
    "io.grids": "io.images.grids",
    "io.group_index": "planning.group.index",
    "io.group_runs": "planning.group.runs",
    "io.image_choice": "io.inputs.image_choice",
    "io.nifti": "io.images.nifti",
    "io.numeric_table": "io.tables.numeric_table",
    "io.pairs": "io.tables.pairs",
    "io.parcellations.builtin": "io.atlases.builtin",
    "io.parcellations.catalogue": "io.atlases.catalogue",
    "io.parcellations.file_names": "io.atlases.file_names",
    "io.parcellations.labels": "io.atlases.labels",
    "io.parcellations.maps": "io.atlases.maps",
    "io.parcellations.model": "io.atlases.model",
    "io.parcellations.overlay": "io.atlases.overlay",
    "io.parcellations.region_tables": "io.atlases.region_tables",
    "io.parcellations.spheres": "io.atlases.spheres",
    "io.participants": "io.tables.participants",
    "io.pconn": "io.derivatives.pconn",
    "io.plan": "planning.run.plan",
    "io.publish": "io.derivatives.publish",
    "io.query": "io.inputs.query",
    "io.read_ahead": "io.images.read_ahead",
    "io.readers": "io.derivatives.readers",
    "io.resampling": "io.images.resampling",
    "io.run": "io.inputs.run",
    "io.same_settings": "planning.group.same_settings",
    "io.seeds": "io.atlases.seeds",
    "io.series_image": "io.images.series_image",
    "io.smoothing": "io.images.smoothing",
    "io.stage": "io.derivatives.stage",
    "io.status": "io.derivatives.status",
    "io.study": "planning.group.study",
    "io.table_layout": "io.tables.table_layout",
    "io.task_design": "planning.run.task_design",
    "io.writers": "io.derivatives.writers",
    "io.xcpd": "io.inputs.xcpd",
    "io.xcpd_folder": "io.inputs.xcpd",
    "reports.group_effects": "reports.group.effects",
    "reports.group_results": "reports.group.results",
    "reports.group_runs": "reports.group.runs",
    "reports.group_summaries": "reports.group.summaries",
    "reports.run_dynamics": "reports.subject.dynamics",
    "reports.run_edges": "reports.subject.edges",
    "reports.run_maps": "reports.subject.maps",
    "reports.run_quality": "reports.subject.quality",
    "reports.verdict": "reports.subject.verdict",
    "settings.formula": "settings.declaring.formula",
    "settings.option": "settings.declaring.option",
    "stats.adjust": "stats.multiplicity.adjust",
    "stats.autocorrelation_index": "stats.edges.autocorrelation_index",
    "stats.bartlett_sum": "stats.edges.bartlett_sum",
    "stats.chain_kernel": "stats.wavelets.chain_kernel",
    "stats.coherence": "stats.edges.variance_ratio",
    "stats.combine_runs": "stats.group.combine_runs",
    "stats.correlation": "stats.edges.correlation",
    "stats.crowded_spikes": "stats.wavelets.crowded_spikes",
    "stats.denoise": "stats.denoising.denoise",
    "stats.denoiser": "stats.denoising.denoiser",
    "stats.denoising_traces": "stats.denoising.traces",
    "stats.despike": "stats.wavelets.despike",
    "stats.estimator": "stats.edges.estimator",
    "stats.filters": "stats.denoising.filters",
    "stats.freedman_lane": "stats.group.freedman_lane",
    "stats.gaps": "stats.wavelets.gaps",
    "stats.graph_growth": "stats.graphs.growth",
    "stats.graph_measures": "stats.graphs.measures",
    "stats.group_arrays": "stats.group.arrays",
    "stats.group_design": "stats.group.design",
    "stats.group_permutation": "stats.group.permutation",
    "stats.lagged": "stats.edges.lagged",
    "stats.linear_model": "stats.glm.linear_model",
    "stats.matched_graphs": "stats.graphs.matched",
    "stats.maxt": "stats.multiplicity.maxt",
    "stats.mixed_effects": "stats.group.mixed_effects",
    "stats.modwt": "stats.wavelets.modwt",
    "stats.null_series": "stats.multiplicity.null_series",
    "stats.oscillators": "stats.glm.oscillators",
    "stats.prevalence": "stats.group.prevalence",
    "stats.qcfc": "stats.group.qcfc",
    "stats.regression": "stats.glm.regression",
    "stats.regression_noise": "stats.glm.noise",
    "stats.regression_traces": "stats.glm.traces",
    "stats.reml": "stats.group.reml",
    "stats.replicate_extremes": "stats.multiplicity.replicate_extremes",
    "stats.sample_size": "stats.edges.sample_size",
    "stats.scale_connectomes": "stats.wavelets.scale_connectomes",
    "stats.seed_map": "stats.edges.seed_map",
    "stats.shortest_paths": "stats.graphs.shortest_paths",
    "stats.sized_estimator": "stats.edges.sized_estimator",
    "stats.spectrum_model": "stats.edges.spectrum_model",
    "stats.surrogates": "stats.multiplicity.surrogates",
    "stats.wavelet_bank": "stats.wavelets.bank",
    "stats.wavelet_df": "stats.wavelets.df",
    "stats.wavelet_filter": "stats.wavelets.band",
    "workflows.engine": "runner.engine",
    "workflows.group": "runner.group",
    "io.parcellations": "io.atlases",
}
# Released modules whose name a package has taken, with the module of that package that they became.
NOW_PACKAGES = {
    "io.atlases": "lookup",
    "io.tables": "reader",
    "reports.group": "page",
    "reports.subject": "page",
}
_PREFIX = "edgewise."


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands on whatever then stands under the old name.
        sys.modules[module.__name__] = import_module(_PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)])


def released_name(package: str, name: str) -> Any:
    """The `__getattr__` of a package in NOW_PACKAGES."""
    # `from package import module` asks here first, and must then go on to import that module alone.
    if name.startswith("_") or find_spec(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(import_module(f"{package}.{NOW_PACKAGES[package.removeprefix(_PREFIX)]}"), name)


def install() -> None:
    # First, or a module of a moved package would be found under its old name and run a second time.
    sys.meta_path.insert(0, MovedModules())
