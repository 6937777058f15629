"""`group/index.json`, which lists the group's results, and publishing so that none of them is stale."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edgewise._version import __version__
from edgewise.errors import EdgewiseError
from edgewise.io.atomic import exclusive, writing
from edgewise.io.derivatives.publish import copy_staged
from edgewise.io.derivatives.stage import Staged
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.derivatives.writers import write_json
from edgewise.io.tables.participants import read_participants
from edgewise.io.text import read_json
from edgewise.planning.group.analyses import outputs_digest

INDEX = "index.json"
RUNS_TABLE = "desc-runs_qc.tsv"
Result = dict[str, Any]


def group_folder(output_dir: Path) -> Path:
    return output_dir / "group"


def read_group_index(output_dir: Path) -> dict[str, Any]:
    """The index, with no `Results` where the group level has not run."""
    path = group_folder(output_dir) / INDEX
    return {"Results": [], "Notes": []} | (dict(read_json(path)) if path.is_file() else {})


def why_outdated(result: Mapping[str, Any], statuses: Sequence[RunStatus]) -> str | None:
    """What has changed since a result was made, given the statuses of all runs; None if nothing has."""
    if result["OutputsDigest"] != outputs_digest(statuses, result["Tasks"], result["Space"], result["Atlas"]):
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


def publish_group(
    results: Sequence[Result],
    staged: Sequence[Staged],
    notes: Sequence[str],
    statuses: Sequence[RunStatus],
    output_dir: Path,
) -> list[str]:
    """Replace results of the same name, remove outdated ones and keep the rest. Returns all notes."""
    folder = group_folder(output_dir)
    prefixes = {result["Prefix"].casefold() for result in results}
    kept, stale, notes = [], [], list(notes)
    with exclusive(folder), writing(folder):
        index = _earlier_index(output_dir)
        for earlier in index["Results"]:
            if earlier["Prefix"].casefold() in prefixes:
                stale += earlier["Files"]
            elif reason := why_outdated(earlier, statuses):
                stale += earlier["Files"]
                notes.append(f"Removed the earlier {earlier['Prefix']}: {reason}. Run its command again.")
            else:
                kept.append(earlier | {"Earlier": True})
        # A job killed from here on leaves its files listed, for the next to remove.
        unfinished = [
            *index.get("Unfinished", ()),
            *stale,
            *(name for new in results for name in new["Files"]),
        ]
        write_json(folder / INDEX, {"Results": kept, "Unfinished": unfinished})
        for name in unfinished:
            (folder / Path(name).name).unlink(missing_ok=True)
        copy_staged(staged, folder)
        content = {"Runs": RUNS_TABLE, "Notes": notes, "Results": [*results, *kept]}
        write_json(folder / INDEX, {"Software": f"edgewise {__version__}", **content})
    return notes


def _earlier_index(output_dir: Path) -> dict[str, Any]:
    """Without a readable index nothing vouches for the earlier files, so all are to go."""
    try:
        if (group_folder(output_dir) / INDEX).is_file():
            return read_group_index(output_dir)
    except EdgewiseError:
        pass
    ours = ("*atlas-*_relmat.*", "*atlas-*_edges.*", "*atlas-*_subjects.*", "*atlas-*_graphs.*")
    found = [path.name for pattern in ours for path in group_folder(output_dir).glob(pattern)]
    return {"Results": [], "Unfinished": found}
