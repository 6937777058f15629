"""Pairs of series whose correlation follows a known course."""

import numpy as np

from edgewise.stats.arrays import Floats, Ints


def changing_pairs(noise: Floats, correlation: Floats) -> tuple[Floats, Ints]:
    """Mix independent columns two by two, to one correlation a frame. Returns the series and their pairs."""
    series, rho = noise.copy(), correlation[:, None]
    series[:, 1::2] = rho * noise[:, ::2] + np.sqrt(1 - rho**2) * noise[:, 1::2]
    return series, np.arange(noise.shape[1]).reshape(-1, 2)


def sine(n_frames: int, amplitude: float = 0.6) -> Floats:
    """One cycle over the run."""
    return amplitude * np.sin(2 * np.pi * np.arange(n_frames) / n_frames)
