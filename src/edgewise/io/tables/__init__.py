"""Tables that people type or that fMRIPrep writes."""

from functools import partial

from edgewise._moved import released_name

__getattr__ = partial(released_name, __name__)
