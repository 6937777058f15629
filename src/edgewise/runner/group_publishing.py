"""Publish the group's results with their index, so that none of them is stale."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edgewise._version import __version__
from edgewise.errors import EdgewiseError
from edgewise.io.atomic import exclusive, writing
from edgewise.io.derivatives.names import GROUP_FOLDER, GROUP_INDEX, RUNS_QC, named, parse, superseded
from edgewise.io.derivatives.ownership import archive, check_free, plain_names, says_ours
from edgewise.io.derivatives.publish import copy_staged
from edgewise.io.derivatives.stage import Staged
from edgewise.io.derivatives.writers import write_json
from edgewise.io.listing import some
from edgewise.io.tables.participants import Participants
from edgewise.io.text import read_json
from edgewise.planning.group.analyses import Analysis, outputs_digest
from edgewise.planning.group.contrasts import contrast_prefix
from edgewise.planning.group.covariates import Tables
from edgewise.planning.group.index import (
    Result,
    group_folder,
    read_group_index,
    unchecked,
    why_outdated,
)
from edgewise.planning.group.model import Model
from edgewise.planning.group.study import Study
from edgewise.settings import Settings


def index_entries(
    analysis: Analysis,
    model: Model,
    staged: Sequence[Staged],
    study: Study,
    settings: Settings,
) -> Iterator[Result]:
    """The index's entries: each contrast, and the analysis's description."""
    names = sorted(file.name for part in staged for file in part.files)
    shared = {
        "Stem": analysis.stem,
        "Tasks": analysis.tasks,
        "Space": analysis.space,
        "Atlas": analysis.atlas,
        "Reads": analysis.quantity.effect,
        "Desc": analysis.quantity.desc,
        "Quantity": analysis.quantity.what,
        "Unit": analysis.quantity.unit,
        "Method": analysis.method,
        "Paired": analysis.paired,
        "Earlier": False,
        "Settings": {
            **asdict(settings.group),
            **asdict(settings.multiplicity),
            "random_seed": settings.methods.random_seed,
        },
    }
    group, subjects = settings.group, [member.subject for member in model.members(analysis)]
    of_model = {
        "Subjects": len(set(subjects)),
        "Rows": len(subjects),
        "Clusters": len(set(model.clusters)),
        "Model": " + ".join(":".join(term) for term in group.formula.terms),
        "Levels": {
            name: {level: sum(value == level for _, value in held) for level in covariate.levels}
            for name, covariate in model.covariates.items()
            if covariate.levels and (held := set(zip(subjects, covariate.values, strict=True)))
        },
        "Changes": [name for name, covariate in model.covariates.items() if covariate.is_change],
        **_tables_used(
            study.tables, settings.output_dir, [*group.formula.names, *filter(None, [group.cluster])]
        ),
        **shared,
        **_made_from(analysis, analysis.settings, study),
    }
    for contrast in model.contrasts:
        prefix = contrast_prefix(analysis, contrast)
        if files := [name for name in names if name.startswith(named(prefix, ""))]:
            yield {
                "Kind": "contrast",
                "Prefix": prefix,
                "Name": contrast.name,
                "Meaning": contrast.meaning,
                "Omnibus": contrast.is_omnibus,
                "Confounds": contrast.confounds,
                **of_model,
                "Files": files,
            }
    if own := [name for name in names if "contrast" not in parse(name).entities]:
        yield {
            "Kind": "description",
            "Prefix": analysis.stem,
            "Subjects": len({member.subject for member in analysis.members}),
            **shared,
            **_made_from(analysis, analysis.settings | analysis.dynamic_settings, study),
            "Files": own,
        }


def _tables_used(tables: Tables, output_dir: Path, names: Sequence[str]) -> dict[str, Any]:
    def used(table: Participants | None) -> dict[str, Any] | None:
        if not table or not (columns := [name for name in names if tables.holding(name) is table]):
            return None
        columns += filter(None, [table.session_column])
        path = table.path.resolve()
        places = {"File": path, "FromOutput": os.path.relpath(path, output_dir.resolve())}
        return places | {"Columns": columns, "Digest": table.digest(columns)}

    return {"Participants": used(tables.participants), "Sessions": used(tables.sessions)}


def _made_from(analysis: Analysis, settings: Mapping[str, Any], study: Study) -> dict[str, Any]:
    digest = outputs_digest(
        study.statuses, analysis.tasks, analysis.space, analysis.atlas, settings, analysis.quantity.effect
    )
    return {"ParticipantSettings": settings, "OutputsDigest": digest}


def publish_group(
    results: Sequence[Result], staged: Sequence[Staged], notes: Sequence[str], study: Study, output_dir: Path
) -> list[str]:
    """Replace results of the same name, remove outdated ones and keep the rest. Returns all notes."""
    folder = group_folder(output_dir)
    replaced = {(result["Prefix"].casefold(), result["Desc"]) for result in results}
    new = [file.name for part in staged for file in part.files]
    kept, stale, notes = [], [], list(notes)
    with exclusive(folder), writing(folder):
        index = _earlier_index(output_dir)
        for earlier in index["Results"] if index else ():
            if (earlier["Prefix"].casefold(), earlier["Desc"]) in replaced:
                stale += earlier["Files"]
            elif reason := why_outdated(earlier, study.statuses, output_dir, study.tables):
                stale += earlier["Files"]
                notes.append(f"Removed the earlier {earlier['Prefix']}: {reason}. Run its command again.")
            else:
                kept.append(earlier | {"Earlier": True})
                notes += unchecked(earlier, output_dir, study.tables)
        stale += index.get("Unfinished", ()) if index else ()
        check_free((folder / name for name in new), listed=set(stale))
        if not index:
            notes += _keep_unlisted(output_dir, new)
        # A job killed from here on leaves its files listed, for the next to remove.
        unfinished = plain_names([*stale, *new])
        write_json(folder / GROUP_INDEX, {"Results": kept, "Unfinished": unfinished})
        for name in unfinished:
            (folder / name).unlink(missing_ok=True)
        copy_staged(staged, folder)
        content = {"Runs": RUNS_QC, "Notes": notes, "Results": [*results, *kept]}
        write_json(folder / GROUP_INDEX, {"Software": f"edgewise {__version__}", **content})
    return notes


def _earlier_index(output_dir: Path) -> dict[str, Any] | None:
    """None if there is none, or a damaged one. A user's own JSON of that name is refused."""
    path = group_folder(output_dir) / GROUP_INDEX
    try:
        ours = "Results" in read_json(path)
    except EdgewiseError:
        return None
    if not ours:
        check_free([path])
    with suppress(EdgewiseError):
        return read_group_index(output_dir)
    return None


def _keep_unlisted(output_dir: Path, new: Sequence[str]) -> list[str]:
    """Results that no index lists are not removed. Those in the way are zipped, and the rest named."""
    folder = group_folder(output_dir)
    ours = [path for path in sorted(folder.iterdir()) if says_ours(path)]
    zipped = output_dir / superseded(f"{GROUP_FOLDER}_{time.strftime('%Y%m%d-%H%M%S')}")
    archive([folder / GROUP_INDEX, *(path for path in ours if path.name in new)], zipped)
    notes = (
        [f"{GROUP_INDEX} was lost or damaged. What was replaced is in {zipped}."] if zipped.exists() else []
    )
    if left := [path.name for path in ours if path.name not in new and path.suffix != ".json"]:
        notes.append(
            f"{folder} holds earlier results that no index lists. They may be out of date, and are neither "
            f"shown nor removed: {some(left, 3)}. Delete them, or run their command again."
        )
    return notes
