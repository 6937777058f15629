"""Subjects and runs whose outputs are still there, though the study no longer seems to have them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from edgewise.errors import EdgewiseError
from edgewise.io.derivatives.names import parse, run_folder
from edgewise.io.inputs.bids_files import list_names
from edgewise.io.inputs.dataset import Dataset
from edgewise.io.listing import some
from edgewise.io.tables.participants import Participants
from edgewise.planning.group.runs import GroupRun

_SCAN_KEYS = ("ses", "task", "acq", "ce", "rec", "dir", "run")


def withdrawn(runs: Sequence[GroupRun], dataset: Dataset | None, table: Participants | None) -> Iterator[str]:
    """Notes that name them. They are not left out, since inputs are often deleted to save space."""
    used = [run for run in runs if run.state in ("included", "joined")]
    subjects = sorted({run.subject for run in used})
    places = {"the input": set(dataset.subjects)} if dataset else {}
    if table:
        places[table.path.name] = set(filter(None, table.labels))
    absent: dict[str, list[str]] = {}
    for subject in subjects:
        if lacking := [place for place, labels in places.items() if subject not in labels]:
            absent.setdefault(" or ".join(lacking), []).append(f"sub-{subject}")
    for place, names in absent.items():
        yield (
            f"Not in {place}, but in OUTPUT_DIR, and so in each analysis that has the values it needs: "
            f"{some(names)}. If withdrawn, delete the subject's folder there, or use --participant-label."
        )
    if dataset:
        single = (run for run in used if run.subject in places["the input"] and not run.status.combined)
        if gone := [run.status.source for run in single if not _in_input(run, dataset)]:
            yield (
                f"No longer in the input, but in OUTPUT_DIR, and so in the group: {some(gone)}. If withdrawn "
                "or renamed, delete the run's files there, or leave it out with --bids-filter-file."
            )


def _in_input(run: GroupRun, dataset: Dataset) -> bool:
    wanted = [run.entity(key) for key in _SCAN_KEYS]
    folder = run_folder(dataset.root, run.status.entities)
    with suppress(EdgewiseError, OSError):
        found = (parse(name).entities for name in list_names(folder))
        return any([entities.get(key) for key in _SCAN_KEYS] == wanted for entities in found)
    return False
