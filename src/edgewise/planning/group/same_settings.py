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
from edgewise.settings.declaring.option import flag
from edgewise.settings.declaring.recorded import shaping
from edgewise.settings.declaring.shapes import Shapes

# Entities that tell the images of one acquisition apart, with their names in a filter file.
_FORMS = {"rec": "reconstruction", "echo": "echo", "part": "part", "proc": "proc"}
_OF_XCPD = "xcpd_"


def differences(statuses: Sequence[RunStatus], read: Shapes, method: str) -> list[str]:
    """A line for each setting that shapes what is `read`, naming the runs that differ from most in it."""
    return [
        line for name, values in _values(statuses, read, method).items() for line in _odd_ones(name, values)
    ]


def _values(statuses: Sequence[RunStatus], read: Shapes, method: str) -> dict[str, dict[str, Any]]:
    """Each setting, as messages call it, with its value in each run."""
    described = {status.source: shaping(status.settings, read, method) for status in statuses}
    values = {}
    for name in dict.fromkeys(name for own in described.values() for name in own):
        if name.startswith(_OF_XCPD):  # known only where its files show it, and not to earlier versions
            words = name.removeprefix(_OF_XCPD).replace("_", " ").replace("fd ", "FD ")
            values[f"XCP-D's {words}"] = {
                source: own[name] for source, own in described.items() if name in own
            }
        else:
            values[flag(name)] = {source: own.get(name) for source, own in described.items()}
    return values


def require_same(statuses: Sequence[RunStatus], read: Shapes, method: str, atlas: str) -> None:
    """Name the runs that differ from most in settings or atlas."""
    checksums = {status.source: status.atlases.get(atlas, "")[:12] for status in statuses}
    of_atlas = f"the checksum of atlas {atlas}"
    values = _values(statuses, read, method) | {of_atlas: checksums}
    if odd := {name: lines for name, own in values.items() if (lines := _odd_ones(name, own))}:
        again = "XCP-D and " if any(name.startswith("XCP-D") for name in odd) else ""
        own_atlases = " Subjects' own atlases must list the same regions." if of_atlas in odd else ""
        raise BadDataError(
            f"The group level does not mix settings, and these runs differ in {some(odd)}:\n"
            + "".join(f"  {line}\n" for lines in odd.values() for line in lines)
            + f"Run {again}their participant level again with the others' settings, or leave them out with "
            f"--participant-label.{own_atlases}"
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
