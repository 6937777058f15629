"""Compile a hot loop with numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled on first use, and kept on disk where numba finds a folder that it may write."""
    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:  # a read-only install and HOME: each process compiles anew
        return njit(nogil=True)(function)
