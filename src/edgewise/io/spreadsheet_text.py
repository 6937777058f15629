"""Names that a spreadsheet would run as formulas are written behind an apostrophe, and read without it."""

import re

# A name that already starts with such an apostrophe gets another, so that reading undoes writing.
_FORMULA = re.compile(r"'*\s*(?![-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\Z)[-=+@].", re.DOTALL)


def as_text(name: str) -> str:
    """The name as a table's cell."""
    return f"'{name}" if _FORMULA.match(name) else name


def as_named(cell: str) -> str:
    """The name that `as_text` made this cell from."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
