"""The group's page, one module a section."""

from functools import partial

from edgewise._moved import released_name

__getattr__ = partial(released_name, __name__)
