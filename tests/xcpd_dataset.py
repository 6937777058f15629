"""A small XCP-D dataset, cleaned in XCP-D's way with nilearn and scipy, and none of edgewise."""

import json

import numpy as np
import pandas as pd
from nilearn.signal import butterworth
from scipy import interpolate, signal

ATLAS = "4S156Parcels"


def clean_as_xcpd(x, design, censored, tr, high_pass, low_pass, order=2):
    """Every frame of the denoised, interpolated series. `design` may be None."""
    frames, kept = np.arange(len(x)), np.flatnonzero(~censored)

    def prepare(values):
        values = interpolate.CubicSpline(kept * tr, values[kept])(np.clip(frames, kept[0], kept[-1]) * tr)
        if design is not None:
            values = signal.detrend(values, axis=0)
        if high_pass or low_pass:
            band = {"low_pass": low_pass or None, "high_pass": high_pass or None, "order": order}
            values = butterworth(values, 1 / tr, padtype="constant", padlen=len(x) - 1, **band)
        return values

    if design is None:
        return prepare(x)
    y, regressors = prepare(x), prepare(design)
    return y - regressors @ np.linalg.lstsq(regressors[kept], y[kept])[0]


def autoregressive(rng, n_frames, n_series, phi):
    return signal.lfilter([1], [1, -phi], rng.standard_normal((n_frames + 50, n_series)), axis=0)[50:]


def write_xcpd_run(
    root,
    scan="sub-01_task-rest",
    *,
    x=None,
    space="MNI152NLin6Asym",
    interpolated=False,
    n_regressors=12,
    censor=0.1,
    band=(0.01, 0.08),
    tr=2.0,
    seed=0,
):
    """Write one run of `x` (by default two planted networks of six regions and one uncovered region).

    Returns the raw series, the cleaned kept frames and the censored flags.
    """
    rng = np.random.default_rng(seed)
    if x is None:
        x = autoregressive(rng, 300, 13, 0.5)
        x[:, :12] += np.repeat(autoregressive(rng, 300, 2, 0.5), 6, axis=1)
        x[:, 12] = np.nan
    n_frames, n_regions = x.shape
    design = autoregressive(rng, n_frames, n_regressors, 0.8) if n_regressors else None
    raw = 1000 + x + (design @ rng.normal(0, 0.3, (n_regressors, n_regions)) if n_regressors else 0)
    censored = rng.random(n_frames) < censor
    censored[[0, -1]] = censor > 0
    covered = np.isfinite(x).all(axis=0)
    cleaned = np.where(covered, clean_as_xcpd(np.nan_to_num(raw), design, censored, tr, *band), np.nan)

    folder = root.joinpath(*(part for part in scan.split("_") if part[:4] in ("sub-", "ses-")), "func")
    names = [f"Region_{at + 1}" for at in range(n_regions)]
    stem = f"{scan}_space-{space}"
    fd = np.where(censored, 0.8, rng.uniform(0.02, 0.25, n_frames))
    _table(folder / f"{scan}_motion.tsv", {"trans_x": fd.cumsum(), "framewise_displacement": fd})
    sources = [f"bids:preprocessed:{stem}_desc-preproc_bold.nii.gz"]
    if censor:
        _table(folder / f"{scan}_outliers.tsv", {"framewise_displacement": censored.astype(int)})
        sources.append(f"bids::{scan}_outliers.tsv")
    if n_regressors:
        _table(folder / f"{scan}_design.tsv", design, [f"confound_{at}" for at in range(n_regressors)])
        sources.append(f"bids::{scan}_design.tsv")
    written = cleaned if interpolated else cleaned[~censored]
    _table(folder / f"{stem}_seg-{ATLAS}_stat-mean_timeseries.tsv", written, names)
    _table(folder / f"{stem}_seg-{ATLAS}_stat-coverage_bold.tsv", {"Node": names, "coverage": 1.0 * covered})
    about = {"RepetitionTime": tr, "SoftwareFilters": _filters(*band), "Sources": sources}
    grid = "den-91k" if space == "fsLR" else "res-2"
    (folder / f"{stem}_{grid}_desc-denoised_bold.json").write_text(json.dumps(about))

    networks = ["Vis" if at < 6 else "Default" if at < 12 else None for at in range(n_regions)]
    labels = {"index": np.arange(n_regions) + 1, "label": names, "network_label": networks}
    _table(root / f"atlases/atlas-{ATLAS}/atlas-{ATLAS}_dseg.tsv", labels | {"atlas_name": "Cerebellum"})
    description = {"Name": "XCP-D", "DatasetType": "derivative", "GeneratedBy": [{"Name": "XCP-D"}]}
    (root / "dataset_description.json").write_text(json.dumps(description))
    return raw, cleaned[~censored], censored


def write_xcpd_dataset(root, n_subjects=3, **options):
    """One resting run a subject, sub-01 onwards. Returns `root`."""
    for at in range(1, n_subjects + 1):
        write_xcpd_run(root, f"sub-{at:02d}_task-rest", seed=at, **options)
    return root


def _table(path, content, columns=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(content, columns=columns).to_csv(path, sep="\t", index=False, na_rep="n/a")


def _filters(high_pass, low_pass):
    if high_pass and low_pass:
        cutoffs = {"High-pass cutoff (Hz)": high_pass, "Low-pass cutoff (Hz)": low_pass}
        return {"Bandpass filter": {"Filter order": 2, **cutoffs}}
    if high_pass or low_pass:
        kind = "High-pass filter" if high_pass else "Low-pass filter"
        return {kind: {"Filter order": 2, "cutoff (Hz)": high_pass or low_pass}}
    return None
