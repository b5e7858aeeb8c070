"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.units import split_unit

BLANKS = frozenset(["", "-", "na", "n/a", "#n/a", "null", "none"])
_OUTAGE = re.compile(  # what loggers and spreadsheets write where they have no value
    r"-?nan|#\S+[!?]|<?n\.?a\.?>?|k\.a\.|n/v|[-?*\u2013\u2014]+|\\n|nil|missing|offline|invalid|err(or)?"
    r"|un(available|known|defined)|no ?(data|value|reading)|not available|bad( input)?|.*time ?out"
)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "$": None})
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.ASCII)
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.lower() in BLANKS or bool(_OUTAGE.fullmatch(cell.lower()))


def is_number(cell: str) -> bool:
    """With or without a unit."""
    cell = _tidy(split_unit(cell)[0])
    return _parse(cell, ".") is not None or _parse(cell, ",") is not None


def decimal_mark(columns: Sequence[Sequence[str]]) -> str | None:
    """The mark that the table's own cells prove; None if `1,234` could be either."""
    for column in columns:
        for cell in column[:5000]:
            if "," in cell or "." in cell:
                cell = _tidy(split_unit(cell)[0])
                point, comma = (_parse(cell, mark) is not None for mark in ".,")
                if point != comma:
                    return "." if point else ","
    return None


def parse_numbers(cells: Sequence[str], mark: str | None, place: Callable[[int], str]) -> Floats:
    """A column as floats, with NaN where a cell is empty."""
    joined = "".join(cells)
    if "_" not in joined and ("." not in joined or mark == "."):
        try:
            plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            if not all(plain):
                plain = [cell or "nan" for cell in plain]
            return np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            pass
    return np.array([_parse_cell(cell, mark, row, place) for row, cell in enumerate(cells)])


def _parse_cell(cell: str, mark: str | None, row: int, place: Callable[[int], str]) -> float:
    if is_missing(cell):
        return np.nan
    tidy = _tidy(cell)
    readings = {_parse(tidy, each) for each in mark or ".,"}
    values = [value for value in readings if value is not None]
    if len(values) == 1:
        return values[0]
    if values:
        cause = "could have a decimal mark or a thousands mark; "
        cause += f"write {cell[:40]}0 for the first, or leave the mark out for the second"
    elif split_unit(cell)[1]:
        cause = "has a unit, which this column does not take"
    elif is_number(cell):
        cause = f"does not use the decimal mark {mark!r} of the other cells"
    else:
        cause = "is not a number"
    raise InputError(f"{place(row)}: {cell[:40]!r} {cause}")


def _tidy(cell: str) -> str:
    if not cell.isascii() and not any(digit in cell for digit in "²³¹"):
        cell = unicodedata.normalize("NFKC", cell)
    cell = cell.translate(_SIGNS).strip().lower()
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    return re.sub(r"[ '’]", "", cell) if _SPACED.fullmatch(cell) else cell


def _parse(cell: str, mark: str) -> float | None:
    thousands = "," if mark == "." else "."
    if thousands in cell:
        if not _GROUPED[mark].fullmatch(cell):
            return None
        cell = cell.replace(thousands, "")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None
