"""False positives of edges and seed maps with despiking on, and of the wavelet df test."""

from itertools import product

import numpy as np
import pandas as pd

from edgewise.stats.arrays import Floats
from edgewise.stats.denoising.denoiser import Denoiser, build_denoiser
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.edges.seed_map import seed_map
from edgewise.stats.multiplicity.adjust import adjust_p
from edgewise.stats.multiplicity.surrogates import phase_randomise
from edgewise.stats.wavelets.band import wavelet_band
from edgewise.stats.wavelets.despike import despike
from edgewise.stats.wavelets.df import df_in_use
from edgewise.validation.experiment import Conditions, Finding
from edgewise.validation.pipelines import Cell, Material, regressors

CELLS = {
    "simple": Cell(n_frames=300),
    "simple, 20% censored": Cell(n_frames=300, censored=0.2),
    "36P, 0.08 Hz, 10% censored": Cell(n_frames=240, regressors="36P", low_pass=0.08, censored=0.1),
    "no low-pass": Cell(n_frames=200, low_pass=0, censored=0.1),
    "TR 0.72": Cell(tr=0.72, n_frames=600, censored=0.1),
}
BANDS = {"2-4": (2, 3, 4), "2": (2,), "3": (3,), "4": (4,), "unfiltered": ()}
N_REGIONS, N_SEEDS = 40, 8
SPIKES_A_SERIES = 2


def run(conditions: Conditions) -> list[Finding]:
    sources = {"simulated": Material()} | ({"real": Material(conditions.data)} if conditions.data else {})
    rng = np.random.default_rng(conditions.seed)
    return [_calibration(sources, conditions.quick, rng), _wavelet_test(sources, conditions.quick, rng)]


def _calibration(sources: dict[str, Material], quick: bool, rng: np.random.Generator) -> Finding:
    cells, n_studies, n_subjects = (list(CELLS)[:1], 1, 2) if quick else (list(CELLS), 30, 10)
    rows = []
    for (source, material), cell, _ in product(sources.items(), cells, range(n_studies)):
        denoiser = material.denoiser(CELLS[cell], rng)
        raw = np.hstack(material.subjects(CELLS[cell], n_subjects, N_REGIONS, rng))
        for spikes in (0, SPIKES_A_SERIES):
            spoilt = raw + 10 * raw.std(axis=0) * (rng.random(raw.shape) < spikes / len(raw))
            cleaned = denoiser.apply(despike(spoilt, censored=~denoiser.timeline.kept).signal)
            rows.append({"series": source, "pipeline": cell, "spikes": spikes} | _rates(cleaned, denoiser))
    studies = pd.DataFrame(rows).groupby(["series", "pipeline", "spikes"], sort=False)
    table = studies.mean()
    table.insert(2, "maps_se", studies["maps"].sem())
    caption = (
        "Percentage of null tests rejected after despiking and denoising. Every test is between different "
        "subjects, who go through one pipeline; real ones are HCP regions with fMRIPrep confounds. `spikes` "
        "is the mean number of 10-sd spikes added to each series at frames of its own. edges and maps: "
        "calibrated at 5% (target 4 to 6); maps_001: at 0.1%; maps_holm: maps with any false voxel after "
        "Holm at 5%."
    )
    return Finding(
        "seed_maps_calibration", "Calibration with despiking on", caption, table.round(2).reset_index()
    )


def _rates(cleaned: Floats, denoiser: Denoiser) -> dict[str, float]:
    """Each subject has `N_REGIONS` columns. The first gives the seeds, and the others the voxels."""
    subject = np.arange(cleaned.shape[1]) // N_REGIONS
    edges = correlation_test(cleaned[:, ::2], denoiser=denoiser).p[subject[::2, None] < subject[::2]]
    seeds, voxels = cleaned[:, :N_SEEDS], cleaned[:, N_REGIONS:]
    maps = seed_map(seeds, voxels, denoiser=denoiser).p
    return {
        "edges": 100 * np.mean(edges < 0.05),
        "maps": 100 * np.mean(maps < 0.05),
        "maps_001": 100 * np.mean(maps < 0.001),
        "maps_holm": 100 * np.mean([adjust_p(p, "holm").min() <= 0.05 for p in maps]),
        "maps_naive": 100 * np.mean(seed_map(seeds, voxels, "naive", denoiser=denoiser).p < 0.05),
    }


def _wavelet_test(sources: dict[str, Material], quick: bool, rng: np.random.Generator) -> Finding:
    cases = [(Cell(2.16, 300, "none"), band) for band in BANDS]
    cases += [(Cell(0.72, 1200, "none"), band) for band in ("2-4", "unfiltered")] + [(Cell(2.16, 300), "2-4")]
    rows = []
    for (source, material), (cell, band) in product(sources.items(), cases[:1] if quick else cases):
        scales = BANDS[band]
        passed = wavelet_band(scales) if scales else None
        plain = build_denoiser(cell.n_frames, band=passed)
        for raw in material.subjects(cell, 1 if quick else 30, 68, rng):
            found = despike(raw)
            surrogates = phase_randomise(plain.apply(found.signal), rng)
            if cell.regressors != "none":
                confounds = regressors(material.confounds(cell.n_frames, rng)[0], cell.regressors)
                denoiser = build_denoiser(cell.n_frames, band=passed, confounds=confounds)
                surrogates = denoiser.apply(phase_randomise(found.signal, rng))
            df = df_in_use(found.df, scales, surrogates, plain.timeline)
            row = {
                "series": source,
                "tr": cell.tr,
                "scales": band,
                "regressors": cell.regressors,
                "df": df.mean(),
            }
            summed = found.df[np.array(scales) - 1 if scales else slice(None)].sum(axis=0)
            tests = {"wavelet": ("wavelet", df), "summed": ("wavelet", summed), "naive": ("naive", None)}
            for name, (method, given) in tests.items():
                p = correlation_test(surrogates, method, df=given).p[np.triu_indices(len(df), 1)]
                row |= {name: 100 * np.mean(p < 0.05), f"{name}_001": 100 * np.mean(p < 0.001)}
            rows.append(row)
    table = pd.DataFrame(rows).groupby(["series", "tr", "scales", "regressors"], sort=False).mean()
    caption = (
        "Percentage of pairs rejected at 5% and (_001) at 0.1%, among series that were despiked, band-passed "
        "to the scales and each given random phases. Where there are regressors, the phases are drawn before "
        "denoising. Target: wavelet at or under nominal, where naive (df = N) is not. summed is the "
        "published rule, df added over the scales whatever the spectrum."
    )
    return Finding("seed_maps_wavelet", "The wavelet df test", caption, table.round(2).reset_index())
