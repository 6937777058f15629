"""Read the tables and matrices that edgewise itself wrote."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from edgewise.errors import BadDataError, MissingInputError
from edgewise.io.derivatives.writers import MISSING, with_texts
from edgewise.io.spreadsheet_text import as_named
from edgewise.stats.arrays import Floats

_REMEDY = "Run the level that wrote it again."


def read_matrix(path: str | Path) -> tuple[Floats, tuple[str, ...]]:
    """Read a matrix that the command wrote.

    Parameters
    ----------
    path : path
        The `relmat` file.

    Returns
    -------
    values : ndarray
        Regions x regions, with NaN for `n/a`.
    names : tuple of str
        The regions' names.

    Examples
    --------
    >>> r, names = read_matrix("sub-01_atlas-A_stat-pearsoncorrelation_relmat.tsv")  # doctest: +SKIP
    """
    with _explained(Path(path)), Path(path).open(encoding="utf-8-sig", newline="") as file:
        names = tuple(map(as_named, next(csv.reader(file, delimiter="\t"), [""])[1:]))
        text = file.read()
        if not names or not text.endswith("\n"):
            raise ValueError("it is empty or cut short")
        rows = text.replace(f"\t{MISSING}", "\tnan").split("\n")[:-1]
        columns = range(1, len(names) + 1)
        values = np.loadtxt(rows, delimiter="\t", usecols=columns, comments=None, quotechar='"', ndmin=2)
        if len(values) != len(names):
            raise ValueError(f"it has {len(values)} rows for {len(names)} regions")
    return values, names


def read_output_table(path: str | Path, *, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read a TSV in which only `n/a` is missing. The columns in `text` stay text, as labels like 01 must."""
    with _explained(Path(path)):
        types = dict.fromkeys(text, str)
        table = pd.read_csv(path, sep="\t", na_values=[MISSING], keep_default_na=False, dtype=types)
    return with_texts(table, as_named)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MissingInputError(f"Cannot read {path}: {error.strerror}. {_REMEDY}") from error
    except (ValueError, csv.Error) as error:
        raise BadDataError(f"{path} is damaged ({error}). {_REMEDY}") from error
