"""`group/index.json`, which lists the group's results, and whether each of them is still current."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edgewise.errors import EdgewiseError
from edgewise.io.derivatives.names import GROUP_FOLDER, GROUP_INDEX
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.tables.participants import read_participants
from edgewise.io.text import read_json
from edgewise.planning.group.analyses import outputs_digest
from edgewise.settings.recorded import filled

Result = dict[str, Any]


def group_folder(output_dir: Path) -> Path:
    return output_dir / GROUP_FOLDER


def read_group_index(output_dir: Path) -> dict[str, Any]:
    """The index, with no `Results` where the group level has not run."""
    path = group_folder(output_dir) / GROUP_INDEX
    index = {"Results": [], "Notes": []} | (dict(read_json(path)) if path.is_file() else {})
    for result in index["Results"]:
        result["Settings"] = filled(result["Settings"], ("group", "multiplicity"))
    return index


def why_outdated(result: Mapping[str, Any], statuses: Sequence[RunStatus]) -> str | None:
    """What has changed since a result was made, given the statuses of all runs; None if nothing has."""
    made_from = (result[key] for key in ("Tasks", "Space", "Atlas", "ParticipantSettings"))
    if result["OutputsDigest"] != outputs_digest(statuses, *made_from):
        return "the participant outputs have changed"
    if table := result.get("Participants"):
        try:
            digest = read_participants(Path(table["File"])).digest(table["Columns"])
        except EdgewiseError:
            # A table that has moved, as between containers, says nothing against the result.
            return None
        if digest != table["Digest"]:
            return f"its covariates in {Path(table['File']).name} have changed"
    return None
