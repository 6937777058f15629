"""XCP-D's YAML description of a set of confounds."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from edgewise.errors import BadDataError, UsageError
from edgewise.io.text import read_text

PREPROCESSED = "preprocessed"  # XCP-D's name for the input dataset
_SHORT_KEYS = {"description": "desc", "resolution": "res", "density": "den"}
_SHAPE = "Each entry under `confounds:` needs a `dataset`, a `query` and a list of `columns`."


@dataclass(frozen=True)
class TableQuery:
    """One table for each run, and the columns to take from it.

    Attributes
    ----------
    dataset : a name of --datasets, or `PREPROCESSED`.
    query : the labels that each entity, the suffix and the extension may have; None stands for its absence.
    columns : names, or regular expressions between ^ and $.
    """

    dataset: str
    query: tuple[tuple[str, tuple[str | None, ...]], ...]
    columns: tuple[str, ...]

    @property
    def is_fmripreps(self) -> bool:
        return self.dataset == PREPROCESSED and dict(self.query).get("desc", ("confounds",)) == ("confounds",)


def read_xcpd_config(path: Path) -> tuple[TableQuery, ...]:
    try:
        content = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError) as error:
        raise BadDataError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    entries = content.get("confounds") if isinstance(content, dict) else None
    if not isinstance(entries, dict) or not entries:
        raise BadDataError(f"{path} names no confounds. {_SHAPE}")
    return tuple(_entry(entry, f"{path}, entry {name}") for name, entry in entries.items())


def _entry(entry: Any, place: str) -> TableQuery:
    if not (isinstance(entry, dict) and entry.get("dataset") and isinstance(entry.get("query"), dict)):
        raise BadDataError(f"{place} is incomplete. {_SHAPE}")
    query = {
        _SHORT_KEYS.get(key, str(key)): tuple(
            None if one is None else str(one).lstrip(".")
            for one in (value if isinstance(value, list) else [value])
        )
        for key, value in entry["query"].items()
        if key != "datatype"
    }
    if any("nii" in str(extension) for extension in query.get("extension", ())):
        raise UsageError(
            f"{place} asks for voxelwise regressors, which edgewise lacks: its tests need one operator for "
            "all voxels. Remove the entry."
        )
    columns = entry.get("columns")
    if not isinstance(columns, list) or not columns or not all(isinstance(c, str | int) for c in columns):
        raise BadDataError(f"{place} lists no columns. {_SHAPE}")
    for column in map(str, columns):
        try:
            re.compile(column if column.startswith("^") else "")
        except re.error as error:
            raise BadDataError(f"{place}: {column} is not a regular expression: {error}.") from None
    return TableQuery(str(entry["dataset"]), tuple(query.items()), tuple(map(str, columns)))
