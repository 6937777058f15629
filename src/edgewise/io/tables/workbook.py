"""The cells of an Excel workbook, as the text that a table would hold."""

import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from edgewise.errors import BadDataError, EdgewiseError
from edgewise.io.limits import Limit
from edgewise.io.tables.table_layout import Row
from edgewise.io.text import tidy_text

# openpyxl takes some 50 bytes of memory for each of these.
_XML_BYTES = Limit(50_000_000, "bytes of cells")
_CELLS = Limit(5_000_000, "cells in a sheet")


def is_workbook(path: Path) -> bool:
    """Whether the file is an .xlsx, whatever its extension."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """The rows of each visible sheet that has any, by the sheet's name."""
    import openpyxl  # takes 0.2 s, and few runs need it

    try:
        with zipfile.ZipFile(path) as archive:
            _XML_BYTES.check(sum(member.file_size for member in archive.infolist()), path)
        with warnings.catch_warnings(action="ignore"):  # on styles and extensions that it drops
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=only)
                for only in (True, False)
            )
        shown = [sheet for sheet in results.worksheets if sheet.sheet_state == "visible"]
        sheets = {sheet.title: _rows(sheet, formulas[sheet.title], path) for sheet in shown}
    except EdgewiseError:
        raise
    except Exception as error:  # whatever zipfile, the XML parser or openpyxl's own checks raise
        raise BadDataError(f"{path} is a damaged workbook ({error}). Save it again, or as TSV.") from error
    return {name: rows for name, rows in sheets.items() if rows}


def _rows(results: Any, formulas: Any, path: Path) -> list[Row]:
    _CELLS.check(results.max_row * results.max_column, path)
    grid = [[_text(cell, formulas, path) for cell in row] for row in results.iter_rows()]
    # A cell that is merged down a column is the value of each of its rows.
    for span in results.merged_cells.ranges:
        for row in grid[span.min_row : span.max_row if span.min_col == span.max_col else 0]:
            if any(row):
                row[span.min_col - 1] = grid[span.min_row - 1][span.min_col - 1]
    used = [at for at, column in enumerate(zip(*grid, strict=True)) if any(column)]
    return [Row(line, [row[at] for at in used]) for line, row in enumerate(grid, 1) if any(row)]


def _text(cell: Any, formulas: Any, path: Path) -> str:
    value = cell.value
    if value is None:
        if cell.data_type == "n" and formulas[cell.coordinate].data_type == "f":
            raise BadDataError(
                f"{path}, cell {cell.coordinate}: the formula's result is not stored. Open the workbook in a "
                "spreadsheet program and save it."
            )
        return ""
    if isinstance(value, float):
        text = f"{value:.15g}"
        # A fourth decimal tells 1.234 from a thousands mark.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if type(value) is int and set(cell.number_format) == {"0"}:  # an id that is shown with its zeros
        return str(value).zfill(len(cell.number_format))
    return " ".join(tidy_text(str(value)).split())
