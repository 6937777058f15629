"""Dynamic bands for every pair of an atlas, against the published bootstrap in a plain NumPy loop."""

import argparse
import resource

import numpy as np
from measure import cpu_seconds

from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.dynamic.connectivity import dynamic_connectivity
from edgewise.validation.pipelines import simulate_bold

N_FRAMES, N_BOOT, WINDOW, BLOCK = 300, 1000, 30, 30


def plain_mlpb(pair, rng):
    """One replicate at a time. Blocks are factored only once, and windows are convolutions."""
    factors, whites, means = [], [], []
    for block in pair.reshape(-1, BLOCK, 2):
        centred = block - block.mean(axis=0)
        lagged = np.kron(np.eye(BLOCK, k=-1), centred[1:].T @ centred[:-1] / BLOCK)
        covariance = np.kron(np.eye(BLOCK), centred.T @ centred / BLOCK) + lagged + lagged.T
        scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        sizes, vectors = np.linalg.eigh(covariance / scale)
        factors.append(np.linalg.cholesky((vectors * np.maximum(sizes, 1 / BLOCK)) @ vectors.T * scale))
        white = np.linalg.solve(factors[-1], centred.ravel())
        whites.append((white - white.mean()) / white.std())
        means.append(block.mean(axis=0))
    box, kernel = np.ones(WINDOW) / WINDOW, np.exp(-0.5 * (np.arange(-44, 45) / (0.3707 * 30)) ** 2)
    weight, curves = np.convolve(np.ones(len(pair) - WINDOW + 1), kernel, "same"), []
    for _ in range(N_BOOT):
        blocks = [
            (factor @ white[rng.integers(len(white), size=len(white))]).reshape(-1, 2) + mean
            for factor, white, mean in zip(factors, whites, means, strict=True)
        ]
        x, y = np.vstack(blocks).T
        mx, my, xx, yy, xy = (np.convolve(values, box, "valid") for values in (x, y, x * x, y * y, x * y))
        curves.append(
            np.convolve((xy - mx * my) / np.sqrt((xx - mx**2) * (yy - my**2)), kernel, "same") / weight
        )
    return np.quantile(curves, [0.025, 0.5, 0.975], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="40 regions, not 400.")
    n_regions = 40 if parser.parse_args().quick else 400
    rng = np.random.default_rng(0)
    clean = denoise(
        simulate_bold(N_FRAMES, n_regions, 2.0, rng), 2.0, confounds=rng.standard_normal((N_FRAMES, 26))
    )

    def follow(n_series, method="sieve"):
        return dynamic_connectivity(
            clean.series[:, :n_series], WINDOW, method, N_BOOT, 0, denoiser=clean.denoiser
        )

    for n_networks in (7, 14):
        print(f"{n_networks} networks: {cpu_seconds(lambda n=n_networks: follow(n)):.2f} s")
    plain = cpu_seconds(lambda: plain_mlpb(clean.series[:, :2], rng))
    vectorised = cpu_seconds(lambda: follow(5, "mlpb")) / 10
    total = cpu_seconds(lambda: follow(n_regions), 1)
    n_pairs = n_regions * (n_regions - 1) // 2
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"sieve, {n_pairs} pairs x {N_FRAMES} frames x {N_BOOT} replicates, one thread: {total:.1f} s")
    print(f"  {1e3 * total / n_pairs:.2f} ms a pair; peak memory {gigabytes:.2f} GB (target: under 1.5)")
    for name, each in (
        ("mlpb in a plain NumPy loop (target: 20 times)", plain),
        ("edgewise's own mlpb", vectorised),
    ):
        print(f"  {each * n_pairs / total:.0f} times faster than {name}, at {1e3 * each:.0f} ms a pair")


if __name__ == "__main__":
    main()
