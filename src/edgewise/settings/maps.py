"""Which voxel maps are written."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Maps:
    """Seed maps and images"""
