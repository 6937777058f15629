"""Tables of numbers that programs write, one row a frame. Tables that people type go through `tables`."""

from io import StringIO
from pathlib import Path

import pandas as pd

from edgewise.errors import BadDataError
from edgewise.io.text import read_text


def read_numeric_table(path: Path, *, header: bool = True) -> pd.DataFrame:
    """A TSV file as floats, with NaN for every cell that is not a number. Repeated names are kept."""
    lines = read_text(path).strip("\n").split("\n")
    if len(lines) <= header or not lines[0].strip():
        raise BadDataError(f"{path} has no rows.")
    first = [name.strip().strip('"') for name in lines[0].split("\t")]
    if len(first) == 1 and first[0].count(",") + first[0].count(";") > 1:
        raise BadDataError(f"{path} is not separated by tabs. Restore it, or save it as TSV.")
    for number, line in enumerate(lines, 1):
        if (width := line.count("\t") + 1) != len(first) and line.strip(" "):
            raise BadDataError(
                f"{path}, line {number}: {width} cells where line 1 has {len(first)}. "
                "The file is cut short or was edited; restore it."
            )
    # Only in a table of one column can an empty line be a row.
    rows = [line for line in lines[header:] if line.strip(" ") or len(first) == 1]
    body = StringIO("\n".join(rows).replace('"', ""))
    table = pd.read_csv(body, sep="\t", names=range(len(first)), skip_blank_lines=False, low_memory=False)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = pd.to_numeric(table[column], errors="coerce")
    return pd.DataFrame(table.to_numpy(dtype=float), columns=first if header else None)
