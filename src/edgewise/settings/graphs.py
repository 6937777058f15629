"""How connectomes become graphs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Graphs:
    """Graphs"""
