"""How voxels are despiked and wavelet-filtered."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wavelets:
    """Wavelets"""
