"""How subjects are combined."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Group:
    """Group level"""
