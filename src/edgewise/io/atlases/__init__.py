"""The kinds of atlas and seed, and where they are found. `lookup` is the way in."""

from functools import partial

from edgewise._moved import released_name

__getattr__ = partial(released_name, __name__)
