"""A study's connectomes as one array, for other tools."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgewise.errors import BadDataError, NothingMatchedError, UsageError
from edgewise.io.derivatives.names import (
    DYNAMIC,
    SHRUNK,
    SUMMARY_QC,
    is_relmat,
    is_shrunk,
    named,
    parse,
    tails_of,
)
from edgewise.io.derivatives.readers import read_matrix, read_output_table
from edgewise.io.derivatives.status import RunStatus, read_statuses
from edgewise.io.inputs.bids_files import GRID_KEYS
from edgewise.io.listing import some
from edgewise.io.tables.participants import ID_COLUMNS, read_participants
from edgewise.io.tables.reader import is_numeric, numbers, require_column
from edgewise.planning.group.index import group_folder, read_group_index, why_outdated
from edgewise.planning.group.same_settings import differences
from edgewise.settings.declaring.shapes import Shapes
from edgewise.stats.arrays import Floats
from edgewise.stats.public import public

Labels = str | int | Sequence[str | int]
_SHORT = {"subject": "sub", "session": "ses", "acquisition": "acq", "direction": "dir"}
_OF_SOME_FRAMES = ("condition", "duration")


@dataclass(frozen=True, eq=False)
class Connectomes:
    """A study's matrices. It unpacks as ``values, runs, regions``.

    Attributes
    ----------
    values : ndarray
        Runs x regions x regions, in float32, with NaN where a run lacks a region.
    runs : DataFrame
        A row for each matrix: `participant_id`, its entities, its summary QC and any covariates.
    regions : tuple of str
        The regions' names.
    """

    values: Floats
    runs: pd.DataFrame
    regions: tuple[str, ...]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.values, self.runs, self.regions))

    @property
    def edges(self) -> Floats:
        """Runs x edges: each matrix's upper triangle, by rows."""
        return self.values[:, *np.triu_indices(len(self.regions), 1)]

    def to_frame(self) -> pd.DataFrame:
        """`runs` with a column for each edge, named ``first--second``."""
        pairs = np.array(self.regions)[np.transpose(np.triu_indices(len(self.regions), 1))]
        return pd.concat([self.runs, pd.DataFrame(self.edges, columns=list(map("--".join, pairs)))], axis=1)


@dataclass(frozen=True, eq=False)
class _Matrix:
    path: Path
    entities: dict[str, str]
    status: RunStatus | None


@public
def load_connectomes(
    output_dir: str | Path,
    atlas: str | None = None,
    stat: str = "fisherz",
    *,
    desc: str | None = None,
    participants: str | Path | None = None,
    joined: bool = True,
    **entities: Labels,
) -> Connectomes:
    """Read one kind of matrix of every finished run in an output folder.

    Parameters
    ----------
    output_dir : path
        Where the participant level wrote.
    atlas : str, optional
        The atlas's label, if there are several.
    stat : str
        As in the files' names: fisherz, pearsoncorrelation, variance, z, p, pfdrby and so on.
    desc : str, optional
        As in the files' names: a method, partial or networks. By default none, or else the runs' first
        method. "shrunk" reads the subjects' matrices that the group level's ``--shrink`` wrote.
    participants : path, optional
        A table of subjects, or of their sessions, whose columns are added to `runs`.
    joined : bool
        Where runs were also joined into one connectome, give that in their place. If False, give the runs.
    **entities : str or sequence of str
        Only files with one of these labels, as in ``task="rest"`` or ``ses=["1", "2"]``. The matrices of a
        `condition` or a `duration` are read only where that is named.

    Returns
    -------
    Connectomes
        With `values`, `runs`, `regions`, `edges` and `to_frame`. A subject can have several rows: keep them
        in one fold of a cross-validation. No run is left out for its quality.

    Raises
    ------
    EdgewiseError
        If nothing fits, or the runs differ in their settings or regions.

    Examples
    --------
    >>> from edgewise import load_connectomes
    >>> z, runs, regions = load_connectomes("out", task="rest")  # doctest: +SKIP
    """
    folder = Path(output_dir)
    statuses = read_statuses(folder)
    if not any(status.status == "done" for status in statuses):
        raise NothingMatchedError(
            f"{folder} holds no finished runs. Give the participant level's output folder."
        )
    found = _shrunk(folder, statuses) if desc == SHRUNK else _of_runs(folder, statuses)
    wanted = {_SHORT.get(key, key): labels for key, labels in entities.items()}
    for key, labels in (wanted | ({"atlas": atlas} if atlas else {}) | {"stat": stat}).items():
        found = _with(found, key, labels, folder)
    for key in _OF_SOME_FRAMES:
        found = found if key in wanted else _with(found, key, "", folder)
    found = _with(found, "desc", _usual_desc(found) if desc is None else desc, folder)
    found = _each_frame_once(found, joined)
    _require_alike(found, stat)
    values, regions = _read(found)
    runs = pd.DataFrame([_row(matrix, folder) for matrix in found])
    return Connectomes(values, _with_covariates(runs, Path(participants)) if participants else runs, regions)


def _of_runs(folder: Path, statuses: Sequence[RunStatus]) -> list[_Matrix]:
    return [
        _Matrix(home / named(status.source, tail), status.entities | dict(parse(tail).entities), status)
        for status in statuses
        if status.status == "done"
        for home in [status.path(folder).parent]
        for tail in filter(is_relmat, tails_of(status.source, status.files))
    ]


def _shrunk(folder: Path, statuses: Sequence[RunStatus]) -> list[_Matrix]:
    found = []
    for result in read_group_index(folder)["Results"]:
        names = list(filter(is_shrunk, result["Files"]))
        if names and (reason := why_outdated(result, statuses, folder)):
            raise BadDataError(
                f"{folder}: {reason} since the shrinking. Run the group level with --shrink again."
            )
        found += [_Matrix(group_folder(folder) / name, dict(parse(name).entities), None) for name in names]
    if not found:
        raise NothingMatchedError(f"{folder} holds no shrunk matrices. Run the group level with --shrink.")
    return found


def _with(found: list[_Matrix], key: str, labels: Labels, folder: Path) -> list[_Matrix]:
    """A label that is a number fits by its value, so that 1 finds `run-01`."""
    asked = list(labels) if np.ndim(labels) else [labels]  # type: ignore[arg-type]
    held = {matrix.entities.get(key, "") for matrix in found}
    kept = set()
    for label in asked:
        text = str(label).removeprefix(f"{key}-")
        fits = {one for one in held if one == text or (one.isdigit() and int(one) == label)}
        if not fits:
            raise NothingMatchedError(
                f"No matrix in {folder} has {key}={text or None!r}. Those that fit so far have: "
                f"{some(sorted(filter(None, held))) or 'no ' + key}."
            )
        kept |= fits
    return [matrix for matrix in found if matrix.entities.get(key, "") in kept]


def _usual_desc(found: Sequence[_Matrix]) -> str:
    held = {matrix.entities.get("desc", "") for matrix in found}
    methods = found[0].status.settings.get("methods", ()) if found[0].status else ()
    return next((desc for desc in ("", *methods) if desc in held), min(held) if len(held) == 1 else "")


def _each_frame_once(found: list[_Matrix], joined: bool) -> list[_Matrix]:
    wholes = [matrix.status for matrix in found if matrix.status and matrix.status.combined]
    out = {name for whole in wholes for name in (whole.combined if joined else [whole.source])}
    return [matrix for matrix in found if not (matrix.status and matrix.status.source in out)] or found


def _require_alike(found: Sequence[_Matrix], stat: str) -> None:
    if len(atlases := sorted({matrix.entities["atlas"] for matrix in found})) > 1:
        raise UsageError(f"The runs have several atlases: {some(atlases)}. Name one with `atlas`.")
    scans: dict[tuple[tuple[str, str], ...], _Matrix] = {}
    for matrix in found:
        scan = tuple(pair for pair in matrix.entities.items() if pair[0] not in GRID_KEYS)
        if (other := scans.setdefault(scan, matrix)) is not matrix:
            raise UsageError(
                f"{other.path.name} and {matrix.path.name} are one scan. Choose with `space` or `res`."
            )
    adjusted = stat == "thresholded" or (
        stat.startswith("p") and not stat.endswith("correlation") and stat != "p"
    )
    statuses = [matrix.status for matrix in found if matrix.status]
    shapes = Shapes.EDGES | Shapes.THRESHOLDS if adjusted else Shapes.EDGES
    if found[0].entities.get("desc") == DYNAMIC:
        shapes = Shapes.DYNAMICS
    if "condition" in found[0].entities:
        shapes |= Shapes.CONDITIONS
    lines = differences(statuses, shapes, found[0].entities.get("desc", ""))
    if len({status.atlases.get(atlases[0], "")[:12] for status in statuses}) > 1:
        lines.append(f"different atlases have the label {atlases[0]}")
    if lines:
        raise BadDataError(
            f"The runs were not analysed alike: {'; '.join(lines)}. Run their participant level again, or "
            "choose some with `sub` or `task`."
        )


def _read(found: Sequence[_Matrix]) -> tuple[Floats, tuple[str, ...]]:
    first, regions = read_matrix(found[0].path)
    values = np.empty((len(found), *first.shape), np.float32)
    for at, matrix in enumerate(found):
        own, names = read_matrix(matrix.path)
        if names != regions:
            raise BadDataError(
                f"{matrix.path} has other regions than {found[0].path}. Run the participant level again with "
                "one atlas."
            )
        values[at] = own
    return values, regions


def _row(matrix: _Matrix, folder: Path) -> dict[str, Any]:
    entities = {key: label for key, label in matrix.entities.items() if key not in ("atlas", "stat", "desc")}
    row: dict[str, Any] = {"participant_id": f"sub-{entities.pop('sub')}", **entities}
    if matrix.status and matrix.status.has(SUMMARY_QC):
        qc = read_output_table(matrix.status.path(folder, SUMMARY_QC))
        row = row | {name: column.iloc[0] for name, column in qc.items() if name not in row}
    return row


def _with_covariates(runs: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A subject who is not in the table has missing values. A column that `runs` has keeps its own."""
    subjects = [name.removeprefix("sub-") for name in runs["participant_id"]]
    sessions = [(own,) if isinstance(own, str) else () for own in runs.get("ses", [None] * len(runs))]
    table = read_participants(path, set(subjects), {label for own in sessions for label in own})
    columns = {}
    for name in table.table:
        if table.has(name) and name not in (*runs, require_column(table.table, *ID_COLUMNS)):
            lines = table.lines(name, zip(subjects, sessions, strict=True))
            rows = table.table.loc[list(dict.fromkeys(filter(None, lines)))]
            cells = pd.Series(numbers(rows, name), rows.index) if is_numeric(rows, name) else rows[name]
            columns[name] = cells.reindex(lines).to_numpy()
    return pd.concat([runs, pd.DataFrame(columns, runs.index)], axis=1)
