"""A run's motion, spikes, carpets and degrees of freedom."""

from collections.abc import Iterator

import numpy as np

from edgewise.io.derivatives.names import CARPET, DF_MAP, FRAMES_QC, REGION_SERIES, SUMMARY_QC, of_atlas
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Block, Figure, Table, Text, guarded
from edgewise.reports.figures.bars import labelled_bars
from edgewise.reports.figures.brain import slices
from edgewise.reports.figures.timeline import timeline
from edgewise.reports.map_files import as_volume, is_cifti, read_structures, read_voxels
from edgewise.reports.outputs import Outputs
from edgewise.reports.wording import cell
from edgewise.stats.arrays import Floats


@guarded("motion and the carpets")
def over_time(status: RunStatus, run: Outputs) -> Iterator[Block]:
    frames, limit = run.table(FRAMES_QC), status.settings.get("fd_thresh", 0)
    fd, spikes = (frames[name].to_numpy(float) for name in ("framewise_displacement", "spike_percentage"))
    carpets = np.load(run.path(CARPET)) if run.has(CARPET) else None
    series = run.sidecar(of_atlas(next(iter(status.atlases)), REGION_SERIES))
    joins = series.get("RunStarts", [])[1:]
    kept, tr = frames["kept"].to_numpy(bool), series["RepetitionTime"]
    drawing = timeline(kept, tr, fd=fd, fd_limit=limit, spikes=spikes, carpets=carpets, joins=joins)
    look_for = "Look for long stretches of motion, and for how much of the run was left out."
    if carpets is not None:
        look_for = "Vertical stripes that line up with head movements should be gone after cleaning."
    details = {
        f"Frames above the dashed line, at {limit:g} mm, are censored.": limit and np.isfinite(fd).any(),
        "Each row of the grey carpets is one sampled voxel's signal, in z-scores.": carpets is not None,
        "The input has no framewise displacement.": np.isnan(fd).all(),
        "Despiking was off.": status.settings.get("despike") == "none",
        "Orange lines are where runs meet; each run's own part of this page shows its voxels.": joins,
        "XCP-D's region series hold no voxels, so there are no spikes, carpets or df maps.": (
            "denoised_by" in status.settings
        ),
    }
    yield Figure("The run, frame by frame", drawing, look_for, " ".join(filter(details.get, details)))


@guarded("the df maps")
def df_maps(status: RunStatus, run: Outputs) -> Iterator[Block]:
    path = run.either(DF_MAP)
    if path is None:
        return
    if is_cifti(path):
        used = {name: df[:, df[0] > 0] for name, df in read_structures(path).items() if (df[0] > 0).any()}
        by_scale = np.hstack(list(used.values()))
        drawing = labelled_bars(list(used), [df.sum(axis=0).mean() for df in used.values()], "mean df")
        look_for = "A structure with a shorter bar than the others lost more to spikes."
    else:
        values, affine = read_voxels(path)
        inside = values[..., 0] > 0
        by_scale = values[inside].T
        drawing = slices(as_volume(values.sum(axis=3), inside, affine), "df")
        look_for = "Dark patches lost the most to spikes; a dark rim around the brain points to head motion."
    if status.settings["despike"] == "none":
        yield Text("Despiking was off, so all voxels keep the same degrees of freedom.")
    else:
        detail = (
            "The sum over wavelet scales, after censoring and despiking. Filtering and regressors come "
            "later, which is why the verdict counts fewer."
        )
        yield Figure("Degrees of freedom (df) left in each voxel", drawing, look_for, detail)
    yield _scale_table(by_scale, run.row(SUMMARY_QC)["tr"])


def _scale_table(by_scale: Floats, tr: float) -> Table:
    rows = [
        [str(scale), f"{0.5 ** (scale + 1) / tr:.3g} to {0.5**scale / tr:.3g}"]
        + [cell(value, ".1f") for value in np.percentile(df, [0, 5, 50, 100])]
        for scale, df in enumerate(by_scale, 1)
    ]
    headings = ["Scale", "Band (Hz)", "Lowest df", "5th percentile", "Median", "Highest"]
    return Table("Degrees of freedom by wavelet scale", headings, rows, n_text=2, folded=True)
