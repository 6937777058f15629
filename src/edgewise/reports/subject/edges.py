"""A run's connectome in one atlas."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edgewise.io.atlases.model import UNASSIGNED
from edgewise.io.derivatives.names import (
    ANY_NUMBER,
    CORRELATIONS_QC,
    COVERAGE,
    PARTIAL,
    SUMMARY_QC,
    graph_summary,
    labels_in,
    relmat,
    scale_desc,
)
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Block, Figure, Row, Table, Text, guarded
from edgewise.reports.connectome import glass_brain, matrix_pair, survivors
from edgewise.reports.figures.brain import Volume
from edgewise.reports.figures.distributions import correlation_spreads, naive_against
from edgewise.reports.figures.matrices import coverage_plot
from edgewise.reports.outputs import Nodes, Outputs, connectomes_in, upper
from edgewise.reports.wording import cell, correction_name, listed, measure_name, number
from edgewise.stats.arrays import Bools, Floats

_CRITICAL_Z = 1.959964


@guarded("the connectome")
def connectome(status: RunStatus, output_dir: Path, atlas: str, outline: Volume | None) -> Iterator[Block]:
    run, settings = Outputs.of_run(status, output_dir), status.settings
    files, methods = run.of_atlas(atlas), connectomes_in(status)[atlas]
    r, names = files.off_diagonal("pearsoncorrelation")
    nodes = Nodes.read(output_dir, atlas, names)
    yield from _coverage(files, nodes, np.isfinite(r).sum(axis=0) == 0, settings["min_coverage"])
    yield from _spreads(run, atlas, r, nodes)
    for method in methods:
        thresholded = files.off_diagonal("thresholded", method)[0]
        level = f"{correction_name(settings['corrections'][0])} at {settings['alpha']:g}"
        look_for = (
            "Networks should stand out as red squares on the diagonal; a red wash is global signal."
            if nodes.networks
            else "Related regions should stand out as red patches; a red wash is global signal."
        )
        panels = {
            "All correlations": r,
            f"The {len(survivors(thresholded)):,} that survive {level}": thresholded,
        }
        yield from matrix_pair(f"Connectivity, with the {method} test", panels, nodes, "r", look_for)
        if method == methods[0]:
            look_for = "Real brains have many edges between mirror-image regions of the two hemispheres."
            yield from glass_brain(thresholded, nodes, outline, look_for)
        if method != "naive":
            yield from _against_naive(run, files, r, method)
    yield from _tests(files, methods, settings["corrections"])
    yield from _graphs(files, [*methods, PARTIAL])
    yield from _scales(files, status)


@guarded("the coverage")
def _coverage(files: Outputs, nodes: Nodes, missing: Bools, limit: float) -> Iterator[Block]:
    lost = [name for name, absent in zip(nodes.names, missing, strict=True) if absent]
    detail = f"Without results: {listed(lost)}." if lost else f"All {len(missing):,} regions have results."
    if not files.has(COVERAGE):
        yield Text(f"{detail} There is no table of their coverage.")
        return
    drawing = coverage_plot(files.table(COVERAGE)["coverage"].to_numpy(float), nodes.ordering, limit)
    look_for = "Regions under the dashed line have too few usable voxels, and are left out."
    yield Figure("Coverage of each region", drawing, look_for, detail)


@guarded("the distribution of r")
def _spreads(run: Outputs, atlas: str, r: Floats, nodes: Nodes) -> Iterator[Block]:
    def counted(values: Floats) -> Floats:
        return np.histogram(values, 40, (-1, 1))[0]

    values, look_for, detail = upper(r), [], ""
    if not (known := np.isfinite(values)).any():
        return
    curves = {"after denoising": counted(values[known])}
    if run.has(CORRELATIONS_QC) and run.sidecar(CORRELATIONS_QC)["Atlas"] == atlas:
        before = run.table(CORRELATIONS_QC)["edges_before"].to_numpy(float)
        if np.isfinite(before).all():
            curves["before"] = before
            look_for.append("Denoising should move the peak towards zero, since artefacts add to all edges.")
    panels = [("All edges", curves)]
    networks = np.array(nodes.networks or [UNASSIGNED] * len(r))
    numbers = np.where(networks == UNASSIGNED, -1, np.unique(networks, return_inverse=True)[1])
    one, other = (numbers[ends] for ends in np.triu_indices(len(r), 1))
    assigned, same = known & (one >= 0) & (other >= 0), one == other
    within, between = values[assigned & same], values[assigned & ~same]
    if within.size and between.size:
        panels.append(("By network", {"within a network": counted(within), "between": counted(between)}))
        look_for.append("Regions of one network should correlate more; if not, suspect the registration.")
        means = (number(part.mean(), ".2f") for part in (within, between))
        detail = "The mean r is {} within networks and {} between them.".format(*means)
    fallback = "A peak far above zero points to a signal that all regions share."
    yield Figure("The distribution of r", correlation_spreads(panels), " ".join(look_for) or fallback, detail)


@guarded("naive against corrected Z")
def _against_naive(run: Outputs, files: Outputs, r: Floats, method: str) -> Iterator[Block]:
    n_kept = run.row(SUMMARY_QC)["kept_frames"]
    z = files.edges("z", method)
    naive = np.arctanh(np.clip(upper(r), -1 + 1e-9, 1 - 1e-9)) * np.sqrt(n_kept - 3)
    naive, z = naive[np.isfinite(z)], z[np.isfinite(z)]
    claimed, found = (np.mean(np.abs(values) > _CRITICAL_Z) for values in (naive, z))
    yield Figure(
        f"What the usual test would claim, against the {method} test",
        naive_against(naive, z, method),
        "On the dashed line the tests agree; the flatter the cloud, the more the usual test overstates.",
        f"The usual (naive) test takes all {n_kept:,.0f} kept frames as independent. It puts {claimed:.0%} "
        f"of edges at an uncorrected p < 0.05, and the {method} test {found:.0%}.",
    )


@guarded("the table of tests")
def _tests(files: Outputs, methods: list[str], corrections: list[str]) -> Iterator[Block]:
    rows: list[Row] = []
    for method in methods:
        edf = files.edges("edf", method)
        sidecars = (files.sidecar(relmat(f"p{name}", method)) for name in corrections)
        counts = [cell(sidecar["EdgesSignificant"]) for sidecar in sidecars]
        rows.append([method, cell(float(np.nanmedian(edf))), *counts])
    yield Table(
        "Surviving edges, by correction",
        ["Test", "Effective frames (median edge)", *map(correction_name, corrections)],
        rows,
        "An edge's effective frames are the independent frames that would give the same test. They follow "
        "its regions' own spectra.",
    )


@guarded("the graph measures")
def _graphs(files: Outputs, methods: list[str]) -> Iterator[Block]:
    for method in methods:
        if files.has(tail := graph_summary(method)):
            table = files.table(tail, text=("threshold",)).set_index("threshold")
            rows: list[Row] = [
                [measure_name(str(name).replace("n_", "", str(name).startswith("n_")))]
                + [cell(value, ",.0f" if str(name).startswith("n_") else ".3g") for value in column]
                for name, column in table.items()
            ]
            detail = (
                "Means over regions. Max density is the densest graph in which every edge is significant."
            )
            of = "of partial correlations" if method == PARTIAL else f"with the {method} test"
            headings = ["Measure", *(f"Threshold: {name}" for name in table.index)]
            yield Table(f"Graph measures, {of}", headings, rows, detail, folded=True)


@guarded("the connectomes of wavelet scales")
def _scales(files: Outputs, status: RunStatus) -> Iterator[Block]:
    method, alpha = status.settings["methods"][0], status.settings["alpha"]
    correction = next((name for name in status.settings["corrections"] if name != "maxt"), "")
    rows: list[Row] = []
    stat = f"p{correction}"
    for scale in labels_in(files.tails, relmat(stat, scale_desc(ANY_NUMBER, method))):
        desc = scale_desc(scale, method)
        low, high = files.sidecar(relmat(stat, desc))["BandHz"]
        found = np.sum(upper(files.matrix(stat, desc)[0]) <= alpha)
        rows.append([scale, f"{low:.3g} to {high:.3g}", cell(found)])
    if rows:
        headings = [
            "Scale",
            "Band (Hz)",
            f"Edges at {alpha:g}, {correction_name(correction or 'uncorrected')}",
        ]
        yield Table(f"Connectomes of single wavelet scales, with the {method} test", headings, rows, n_text=2)
