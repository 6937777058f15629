"""One module a method. The module's name is the method's, and its `ESTIMATOR` is the class."""

import inspect
from collections.abc import Iterable
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from edgewise.errors import ArgumentTypeError

if TYPE_CHECKING:
    from edgewise.stats.edges.estimator import Estimator


def available_methods() -> tuple[str, ...]:
    """The methods' names. Listing them imports none of them."""
    return tuple(sorted(module.name for module in iter_modules(__path__)))


def estimator_class(method: str, options: Iterable[str] = ()) -> "type[Estimator[Any]]":
    """The estimator that goes by the name `method`, which must have these options."""
    if method not in available_methods():
        raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(available_methods())}.")
    build = import_module(f"{__name__}.{method}").ESTIMATOR
    known = list(inspect.signature(build).parameters)[1:]
    if unknown := sorted(set(options) - set(known)):
        raise ArgumentTypeError(
            f"{method!r} has no option {unknown[0]!r}. Its options: {', '.join(known) or 'none'}."
        )
    return build
