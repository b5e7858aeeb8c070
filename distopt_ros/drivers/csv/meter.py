"""The latest power in a CSV file that another program keeps adding rows to."""

import csv
import math
from pathlib import Path

_WINDOW = 16384  # bytes at each end of the file, which may grow without limit
COLUMN = "power"


def last_power(path: Path) -> float:
    """A row counts once its line has ended. A ValueError says what is wrong with the file."""
    with path.open("rb") as file:
        head = file.read(_WINDOW)
        file.seek(max(file.seek(0, 2) - _WINDOW, 0))
        tail = file.read(_WINDOW)
    if b"\0" in head:
        raise ValueError("is not UTF-8 text")
    header, separator, names = _header(_lines(head))
    rows = _lines(tail)
    if not rows or rows[-1] == header:
        raise ValueError("has no whole row yet")
    cells = _cells(rows[-1], separator)
    if len(cells) != len(names):
        raise ValueError(f"has {len(names)} columns, but {len(cells)} in its last row")
    cell = cells[names.index(COLUMN)]
    try:
        # Only semicolons show that a comma is a decimal mark, and no thousands separator.
        power = float(cell.replace(",", ".") if separator == ";" else cell)
    except ValueError:
        power = math.nan
    if not math.isfinite(power):
        raise ValueError(f"has no plain number of kW under {COLUMN} in its last row")
    return power


def _header(lines: list[str]) -> tuple[str, str, list[str]]:
    for line in lines:
        for separator in ",;\t":
            if COLUMN in (names := _cells(line.lower(), separator)):
                return line, separator, names
    raise ValueError(f"has no column named {COLUMN}")


def _lines(data: bytes) -> list[str]:
    *whole, _ = data.decode("utf-8-sig", "replace").replace("\r", "\n").split("\n")
    return [line for line in whole if line.strip(" \t,;")]


def _cells(line: str, separator: str) -> list[str]:
    return [c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
