"""One module a method. The module's name is the method's, and its `ESTIMATOR` is the class."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edgewise.stats.edges.estimator import Estimator


def available_methods() -> tuple[str, ...]:
    """The methods' names. Listing them imports none of them."""
    return tuple(sorted(module.name for module in iter_modules(__path__)))


def estimator_class(method: str) -> "type[Estimator[Any]]":
    """The estimator that goes by the name `method`."""
    if method not in available_methods():
        raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(available_methods())}.")
    return import_module(f"{__name__}.{method}").ESTIMATOR
