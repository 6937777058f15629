"""Despiking against NumPy with PyWavelets, its growth with voxels, and the cost of a whole-brain seed map."""

import argparse
import resource
from functools import partial

import numpy as np
import pywt
from measure import cpu_seconds
from scipy.ndimage import maximum_filter1d

from edgewise.stats.denoising.denoiser import build_denoiser
from edgewise.stats.denoising.filters import butterworth
from edgewise.stats.edges.seed_map import seed_map
from edgewise.stats.wavelets.bank import FilterBank
from edgewise.stats.wavelets.despike import despike

N_FRAMES = 304  # twice this is a multiple of 2^5, as pywt.swt needs


def baseline(x):
    """The published algorithm on float32 voxels x frames, vectorised over voxels."""
    n, bank = x.shape[1], FilterBank.named("db4")
    n_scales = bank.n_scales(n)
    smooth, *coarse_first = pywt.swt(np.hstack([x, x[:, ::-1]]), "db4", n_scales, norm=True, trim_approx=True)
    shifts = 4 * (2 ** np.arange(1, n_scales + 1) - 1) - bank.delays(n_scales)
    details = np.stack([np.roll(w, shift, 1) for w, shift in zip(coarse_first[::-1], shifts, strict=True)])
    threshold = 3 * np.median(abs(details[:4, :, :n]), axis=2).max(axis=0)[:, None] / 0.6745
    noise = np.zeros(details.shape, dtype=bool)
    for signed in (details, -details):
        peaks = (signed > threshold) & (2 * signed >= maximum_filter1d(signed, 5, mode="wrap"))
        near = maximum_filter1d(peaks, 5, mode="wrap")
        noise[1:] |= peaks[1:] & near[:-1]
        noise[:-1] |= peaks[:-1] & near[1:]
    details[noise] = 0
    kept = [np.roll(w, -shift, 1) for w, shift in zip(details, shifts, strict=True)]
    return pywt.iswt([smooth, *kept[::-1]], "db4", norm=True)[:, :n]


def voxels(n_voxels, spiked):
    """White noise, of which the share `spiked` has three spikes of 10 sd."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((N_FRAMES, n_voxels), dtype=np.float32)
    x[[60, 150, 230]] += 10 * (rng.random(n_voxels) < spiked)
    return x


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few thousand voxels")
    whole, small = (4_000, 500) if parser.parse_args().quick else (235_000, 4_000)

    for spiked in (0, 0.2, 1):
        x = voxels(small, spiked)
        rows = np.ascontiguousarray(x.T)
        difference = np.median(abs(baseline(rows).T - despike(x, published=True).signal).max(axis=0))
        slow = cpu_seconds(partial(baseline, rows))
        print(f"{spiked:4.0%} spiked: baseline {small / slow:,.0f} voxels/s (differs by {difference:.0e})")
        for name, published in (("chains", True), ("wavelet", False)):
            fast = cpu_seconds(partial(despike, x, published=published))
            print(f"    {name:8} {small / fast:9,.0f} voxels/s, {slow / fast:.1f} times the baseline")

    for n_voxels in (whole // 16, whole // 4, whole):
        x = voxels(n_voxels, 0.2)
        seconds = cpu_seconds(partial(despike, x, overwrite=True), repeats=1)
        print(f"{n_voxels:8,} voxels: {seconds:.2f} CPU s, {1e6 * seconds / n_voxels:.1f} µs a voxel")

    denoiser = build_denoiser(N_FRAMES, band=butterworth(2, 0.01, 0.1))
    x = denoiser.apply(x)
    for n_seeds in (1, 4):
        seconds = cpu_seconds(partial(seed_map, x[:, :n_seeds], x, denoiser=denoiser), repeats=1)
        print(f"calibrated maps of {n_seeds} seed(s) over {whole:,} voxels: {seconds:.1f} CPU s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
