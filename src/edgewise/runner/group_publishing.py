"""Publish the group's results with their index, so that none of them is stale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edgewise._version import __version__
from edgewise.errors import EdgewiseError
from edgewise.io.atomic import exclusive, writing
from edgewise.io.derivatives.names import GROUP_GLOBS, GROUP_INDEX, RUNS_QC, named, parse
from edgewise.io.derivatives.publish import copy_staged
from edgewise.io.derivatives.stage import Staged
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.derivatives.writers import write_json
from edgewise.planning.group.analyses import Analysis, outputs_digest
from edgewise.planning.group.contrasts import Contrast, contrast_prefix
from edgewise.planning.group.index import (
    Result,
    group_folder,
    read_group_index,
    why_outdated,
)
from edgewise.planning.group.study import Study
from edgewise.settings import Settings


def index_entries(
    analysis: Analysis,
    contrasts: Sequence[Contrast],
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
        "Method": analysis.method,
        "Paired": analysis.paired,
        "Earlier": False,
        "Settings": {
            **asdict(settings.group),
            **asdict(settings.multiplicity),
            "random_seed": settings.methods.random_seed,
        },
    }
    table, columns = study.participants, settings.group.formula.names
    used = (
        table
        and columns
        and {"File": table.path.resolve(), "Columns": columns, "Digest": table.digest(columns)}
    )
    for contrast in contrasts:
        prefix = contrast_prefix(analysis, contrast)
        yield {
            "Kind": "contrast",
            "Prefix": prefix,
            "Name": contrast.name,
            "Meaning": contrast.meaning,
            "Subjects": len(contrast.rows),
            "Model": " + ".join(":".join(term) for term in settings.group.formula.terms),
            "Levels": {
                name: {level: covariate.values.count(level) for level in covariate.levels}
                for name, covariate in contrast.covariates.items()
                if covariate.levels
            },
            "Participants": used or None,
            **shared,
            **_made_from(analysis, analysis.settings, study),
            "Files": [name for name in names if name.startswith(named(prefix, ""))],
        }
    if own := [name for name in names if "contrast" not in parse(name).entities]:
        yield {
            "Kind": "description",
            "Prefix": analysis.stem,
            "Subjects": len(analysis.members),
            **shared,
            **_made_from(analysis, analysis.settings | analysis.dynamic_settings, study),
            "Files": own,
        }


def _made_from(analysis: Analysis, settings: Mapping[str, Any], study: Study) -> dict[str, Any]:
    digest = outputs_digest(study.statuses, analysis.tasks, analysis.space, analysis.atlas, settings)
    return {"ParticipantSettings": settings, "OutputsDigest": digest}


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
        write_json(folder / GROUP_INDEX, {"Results": kept, "Unfinished": unfinished})
        for name in unfinished:
            (folder / Path(name).name).unlink(missing_ok=True)
        copy_staged(staged, folder)
        content = {"Runs": RUNS_QC, "Notes": notes, "Results": [*results, *kept]}
        write_json(folder / GROUP_INDEX, {"Software": f"edgewise {__version__}", **content})
    return notes


def _earlier_index(output_dir: Path) -> dict[str, Any]:
    """Without a readable index nothing vouches for the earlier files, so all are to go."""
    try:
        if (group_folder(output_dir) / GROUP_INDEX).is_file():
            return read_group_index(output_dir)
    except EdgewiseError:
        pass
    found = [path.name for pattern in GROUP_GLOBS for path in group_folder(output_dir).glob(pattern)]
    return {"Results": [], "Unfinished": found}
