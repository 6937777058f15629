"""Refuse a group whose runs were not analysed alike."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from edgewise.errors import BadDataError
from edgewise.io.derivatives.names import STATUS, named, parse
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.inputs.bids_files import GRID_KEYS
from edgewise.io.listing import some
from edgewise.settings.option import flag
from edgewise.settings.recorded import shaping
from edgewise.settings.shapes import Shapes

# Entities that tell the images of one acquisition apart, with their names in a filter file.
_FORMS = {"rec": "reconstruction", "echo": "echo", "part": "part", "proc": "proc"}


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
    """Name the runs that differ from most in settings or atlas."""
    checksums = {status.source: status.atlases.get(atlas, "")[:12] for status in statuses}
    if lines := differences(statuses, read, method) + _odd_ones(f"the checksum of atlas {atlas}", checksums):
        raise BadDataError(
            "The group level does not mix settings, and these runs differ:\n"
            + "".join(f"  {line}\n" for line in lines)
            + "Run their participant level again with the others' settings, or leave them out with "
            "--participant-label."
        )


def require_once(statuses: Sequence[RunStatus], paired: Sequence[str]) -> None:
    """Refuse a scan that is there in two forms, unless `paired` compares just those."""
    forms = {*GRID_KEYS, *_FORMS} - {word.partition("-")[0] for word in paired}
    scans: dict[frozenset[tuple[str, str]], str] = {}
    for source in (source for status in statuses for source in status.combined or [status.source]):
        entities = parse(named(source, STATUS)).entities
        other = scans.setdefault(frozenset(pair for pair in entities.items() if pair[0] not in forms), source)
        if other != source:
            others = parse(named(other, STATUS)).entities
            choice = {
                name: entities.get(key)
                for key, name in _FORMS.items()
                if entities.get(key) != others.get(key)
            }
            remedy = (
                f"--bids-filter-file, holding {json.dumps({'bold': choice})}"
                if choice
                else f"--space, as in --space {entities.get('space', 'NAME')}:res-2"
            )
            raise BadDataError(
                f"{other} and {source} are one scan, which would count twice. Choose one with {remedy}."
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
