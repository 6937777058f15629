"""`group/index.json`, which lists the group's results, and whether each of them is still current."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from edgewise.errors import EdgewiseError
from edgewise.io.derivatives.names import FISHER_Z, GROUP_FOLDER, GROUP_INDEX, of_atlas
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.tables.participants import read_participants
from edgewise.io.tables.sessions import read_sessions
from edgewise.io.text import read_json
from edgewise.planning.group.analyses import outputs_digest
from edgewise.settings.recorded import filled

Result = dict[str, Any]


def group_folder(output_dir: Path) -> Path:
    return output_dir / GROUP_FOLDER


def read_group_index(output_dir: Path) -> dict[str, Any]:
    """The index, with no `Results` where the group level has not run."""
    path = group_folder(output_dir) / GROUP_INDEX
    index: dict[str, Any] = {"Results": [], "Notes": []} | (dict(read_json(path)) if path.is_file() else {})
    for result in index["Results"]:
        result["Settings"] = filled(result["Settings"], ("group", "multiplicity"))
        # What the entries of version 0.1 do not say.
        implied: Result = {"Reads": of_atlas(result["Atlas"], FISHER_Z), "Desc": "", "Quantity": "Fisher's z"}
        implied["Unit"] = "edge"
        if result["Kind"] == "contrast":
            implied |= {"Rows": result["Subjects"], "Clusters": result["Subjects"], "Omnibus": False}
            implied |= {"Changes": [], "Confounds": []}
        result |= implied | result
    return index


def why_outdated(result: Mapping[str, Any], statuses: Sequence[RunStatus]) -> str | None:
    """What has changed since a result was made, given the statuses of all runs; None if nothing has."""
    made_from = (result[key] for key in ("Tasks", "Space", "Atlas", "ParticipantSettings", "Reads"))
    if result["OutputsDigest"] != outputs_digest(statuses, *made_from):
        return "the participant outputs have changed"
    for key, read in {"Participants": read_participants, "Sessions": read_sessions}.items():
        # A table that has moved, as between containers, says nothing against the result.
        with suppress(EdgewiseError):
            if (table := result.get(key)) and read(Path(table["File"])).digest(table["Columns"]) != table[
                "Digest"
            ]:
                name = Path(table["File"]).name if key == "Participants" else "the tables of sessions"
                return f"its covariates in {name} have changed"
    return None
