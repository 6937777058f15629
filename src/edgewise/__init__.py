"""Functional connectomes with calibrated per-edge p-values.

Arrays are frames x series, and results are frozen dataclasses. Each name is imported on first use.
"""

import lazy_loader

from edgewise import _moved

_moved.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# `from edgewise import *` should not load matplotlib.
__all__ = [name for name in __all__ if name not in ("errors", "plotting")]
