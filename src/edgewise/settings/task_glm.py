"""How task responses are tested."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TaskGlm:
    """Task regression"""
