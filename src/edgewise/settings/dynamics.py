"""How connectivity is followed over time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dynamics:
    """Dynamic connectivity"""
