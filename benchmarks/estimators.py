"""Speed and memory of the tests of edges, as ratios to the matrix products that they cannot avoid."""

import argparse
import sys
from functools import partial

import numpy as np
from measure import cpu_seconds, run_command

from edgewise.stats.arrays import standardise
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.edges.estimator import Context
from edgewise.stats.estimators.calibrated import Calibrated
from edgewise.stats.estimators.xdf import Xdf
from edgewise.validation.pipelines import Cell, Material, simulate_bold


def cleaned(cell, n_series):
    rng = np.random.default_rng(0)
    denoiser = Material().denoiser(cell, rng)
    return standardise(denoiser.apply(simulate_bold(cell.n_frames, n_series, cell.tr, rng))), denoiser


def connectome(name, cell, n_regions):
    series, denoiser = cleaned(cell, n_regions)
    n_lags = Xdf(Context(denoiser.timeline, series)).describe(series).n_lags.max()
    bare = cpu_seconds(lambda: [series[: len(series) - lag].T @ series[lag:] for lag in range(n_lags + 1)])
    xdf, calibrated = (
        cpu_seconds(partial(correlation_test, series, method, denoiser=denoiser))
        for method in ("xdf", "calibrated")
    )
    print(
        f"{n_regions} regions x {cell.n_frames} frames, {name}: {n_lags} lags {bare:.2f} s; "
        f"xdf {xdf:.2f} s = {xdf / bare:.1f} x the products; "
        f"calibrated {calibrated:.2f} s = {calibrated / xdf:.1f} x xdf (targets: 3 and 3)"
    )


def seed_map(n_voxels):
    series, denoiser = cleaned(Cell(2.0, 300), n_voxels)
    series = series.astype(np.float32)
    estimator = Calibrated(Context(denoiser.timeline, series, denoiser))
    seed = estimator.describe(series[:, :1])
    r = 0.99 * (series[:, :1].T @ series).astype(np.float64)
    fit = cpu_seconds(lambda: estimator.describe(series))
    whole = cpu_seconds(lambda: estimator.compare(r, seed, estimator.describe(series)))
    print(
        f"A seed map of 300 frames: {1e6 * fit / n_voxels:.0f} µs a voxel to fit, "
        f"{1e6 * whole / n_voxels:.0f} in all"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--once", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.once:
        method, n_regions, n_frames = arguments.once
        series, denoiser = cleaned(Cell(0.72, int(n_frames), censored=0.1), int(n_regions))
        correlation_test(series, method, denoiser=denoiser)
        return
    n_regions, n_frames = (50, 400) if arguments.quick else (400, 1200)
    connectome("band-pass at TR 0.72 s", Cell(0.72, n_frames), n_regions)
    connectome("high-pass at TR 0.72 s", Cell(0.72, n_frames, low_pass=0), n_regions)
    connectome("band-pass at TR 2.16 s", Cell(2.16, n_frames), n_regions)
    seed_map(500 if arguments.quick else 10_000)
    for n_regions, n_frames in [(50, 400)] if arguments.quick else [(1000, 1200), (1000, 3000)]:
        for method in ("xdf", "calibrated"):
            cost = run_command([sys.executable, __file__, "--once", method, n_regions, n_frames])
            print(
                f"{n_regions} regions x {n_frames} frames, imports, denoising and {method}: "
                f"{cost.cpu_seconds:.1f} CPU-s, {cost.gigabytes:.2f} GB"
            )


if __name__ == "__main__":
    main()
