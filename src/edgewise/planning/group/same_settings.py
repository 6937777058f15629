"""Refuse a group whose runs were not analysed alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from edgewise.errors import BadDataError
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.inputs.bids_files import GRID_KEYS
from edgewise.io.listing import some

# These only choose which files there are, or say where an atlas lay. Files and checksums are compared.
_NOT_COMPARED = ("atlases", "datasets", "methods")


def compared_settings(status: RunStatus) -> dict[str, Any]:
    """The settings that must be the same in all runs of an analysis."""
    return {name: value for name, value in sorted(status.settings.items()) if name not in _NOT_COMPARED}


def require_same(statuses: Sequence[RunStatus], atlas: str) -> None:
    """Name the runs that differ from most in settings or atlas, and those that are there twice."""
    described = {
        status.source: {
            f"--{name.replace('_', '-')}": value for name, value in compared_settings(status).items()
        }
        | {f"the checksum of atlas {atlas}": status.atlases.get(atlas, "")[:12]}
        for status in statuses
    }
    names = dict.fromkeys(name for values in described.values() for name in values)
    if lines := [line for name in names for line in _odd_ones(name, described)]:
        raise BadDataError(
            "The group level does not mix settings, and these runs differ:\n"
            + "".join(f"  {line}\n" for line in lines)
            + "Run their participant level again with the others' settings, or leave them out with "
            "--participant-label."
        )
    scans: dict[tuple[tuple[str, str], ...], str] = {}
    for status in statuses:
        scan = tuple(pair for pair in status.entities.items() if pair[0] not in GRID_KEYS)
        if (other := scans.setdefault(scan, status.source)) != status.source:
            raise BadDataError(
                f"{other} and {status.source} are one scan, which would count twice. Choose one with "
                f"--space, as in --space {status.entities.get('space', 'NAME')}:res-2."
            )


def _odd_ones(name: str, described: Mapping[str, Mapping[str, Any]]) -> list[str]:
    sources = defaultdict(list)
    for source, values in described.items():
        value = values.get(name)
        sources[" ".join(map(str, value)) if isinstance(value, list) else str(value)].append(source)
    (usual, most), *others = sorted(sources.items(), key=lambda item: -len(item[1]))
    return [
        f"{name} is {value or 'empty'} in {some(odd)}, but {usual or 'empty'} in {len(most)} other(s)"
        for value, odd in others
    ]
