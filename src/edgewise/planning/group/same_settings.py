"""Refuse a group whose runs were not analysed alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from edgewise.errors import BadDataError
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.inputs.bids_files import GRID_KEYS
from edgewise.io.listing import some
from edgewise.settings.option import flag
from edgewise.settings.recorded import shaping
from edgewise.settings.shapes import Shapes


def differences(statuses: Sequence[RunStatus], read: Shapes, method: str) -> list[str]:
    """A line for each setting that shapes what is `read`, naming the runs that differ from most in it."""
    described = {status.source: shaping(status.settings, read, method) for status in statuses}
    names = dict.fromkeys(name for values in described.values() for name in values)
    return [
        line
        for name in names
        for line in _odd_ones(flag(name), {source: values.get(name) for source, values in described.items()})
    ]


def require_same(statuses: Sequence[RunStatus], read: Shapes, method: str, atlas: str) -> None:
    """Name the runs that differ from most in settings or atlas, and those that are there twice."""
    checksums = {status.source: status.atlases.get(atlas, "")[:12] for status in statuses}
    if lines := differences(statuses, read, method) + _odd_ones(f"the checksum of atlas {atlas}", checksums):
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


def _odd_ones(name: str, values: Mapping[str, Any]) -> list[str]:
    sources = defaultdict(list)
    for source, value in values.items():
        sources[" ".join(map(str, value)) if isinstance(value, list) else str(value)].append(source)
    (usual, most), *others = sorted(sources.items(), key=lambda item: -len(item[1]))
    return [
        f"{name} is {value or 'empty'} in {some(odd)}, but {usual or 'empty'} in {len(most)} other(s)"
        for value, odd in others
    ]
