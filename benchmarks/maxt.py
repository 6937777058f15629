"""The cost of maxt replicates against their bare matrix products. Target: at most 5 with the default null."""

import argparse
from functools import partial

import numpy as np
from measure import cpu_seconds

from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.multiplicity.maxt import maxt_test
from edgewise.stats.simulate import simulate_ar


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--method", default="calibrated")
    arguments = parser.parse_args()
    n_frames, n_regions, n_boot = (150, 100, 50) if arguments.quick else (300, 400, 1000)

    rng = np.random.default_rng(0)
    networks = simulate_ar(n_frames, 0.7, 7, rng=rng)[:, np.arange(n_regions) % 7]
    raw = simulate_ar(n_frames, rng.uniform(0.2, 0.7, n_regions), rng=rng) + 0.8 * networks
    cleaned = denoise(raw, 2.0, confounds=simulate_ar(n_frames, 0.8, 26, rng=rng))
    left, right = rng.standard_normal((2, n_frames, n_regions))
    product = np.empty((n_regions, n_regions))

    def bare() -> None:
        for _ in range(n_boot):
            np.matmul(left.T, right, out=product)

    floor = cpu_seconds(bare)
    print(f"{n_boot} products of {n_regions} regions x {n_frames} frames: {floor:.2f} CPU s")
    # A bootstrap replicate also needs its own products with A and, for the spectrum's fit, with A'.
    needed = {"phase": 1, "bootstrap": 1 + 2 * n_frames / n_regions}
    for null, multiple in needed.items():
        test = partial(maxt_test, cleaned.series, arguments.method, denoiser=cleaned.denoiser, null=null)
        test(n_boot=1)
        taken = cpu_seconds(partial(test, n_boot=n_boot), repeats=1)
        print(
            f"maxt, {arguments.method}, {null}: {taken:.2f} CPU s, {taken / floor:.1f} times these products, "
            f"{taken / floor / multiple:.1f} times all that its replicates need"
        )


if __name__ == "__main__":
    main()
