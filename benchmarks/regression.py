"""Time and memory of a whole-brain regression, and the time of graph measures."""

import argparse
import resource

import numpy as np
from measure import cpu_seconds

from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.glm.regression import regression_test
from edgewise.stats.graphs.growth import grow_graph
from edgewise.stats.graphs.measures import graph_measures


def regression(n_voxels: int, n_frames: int = 300) -> None:
    rng = np.random.default_rng(0)
    y = rng.standard_normal((n_frames, n_voxels), dtype=np.float32)
    for frame in range(1, n_frames):
        y[frame] += 0.4 * y[frame - 1]
    design = np.c_[rng.standard_normal((n_frames, 39)), np.ones(n_frames)]
    contrasts = {"first": np.eye(40)[0], "second": np.eye(40)[1], "both": np.eye(40)[:2]}
    print(f"Regression of {n_voxels} voxels x {n_frames} frames, 40 regressors, 3 contrasts")
    seconds = {
        name: cpu_seconds(lambda n=noise: regression_test(y, design, contrasts, noise=n), 1)
        for name, noise in (("uncorrected", [1]), ("ar1", "ar1"), ("oscillator", "oscillator"))
    }
    for name, spent in seconds.items():
        print(f"  {name}: {spent:.2f} CPU s, {spent / seconds['uncorrected']:.1f} times the uncorrected test")
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB")


def graphs(n_regions: int) -> None:
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((300, 7)) @ rng.exponential(size=(7, n_regions)) ** 2
    test = correlation_test(shared + 4 * rng.standard_normal(shared.shape), "naive")
    growth = grow_graph(test.r, test.z, test.p)
    weights = growth.at_density(0.3)
    print(f"Graph of {n_regions} regions at 30% density")
    for name in graph_measures(weights).nodes:
        spent = cpu_seconds(lambda n=name: graph_measures(weights, measures=[n]), 2)
        print(f"  {name}: {spent:.3f} CPU s")
    for work in (growth.cost_efficient_density, growth.density_curve):
        print(f"  {work.__name__}: {cpu_seconds(work, 1):.2f} CPU s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    regression(2000 if quick else 235_000)
    graphs(60 if quick else 400)


if __name__ == "__main__":
    main()
