"""Lists of names, short enough for a message."""

from collections.abc import Iterable


def some(items: Iterable[object], most: int = 10) -> str:
    """The first few items, and how many more there are."""
    names = list(map(str, items))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
