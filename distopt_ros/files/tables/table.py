"""A table's cells, and how a column of them is read as text, as numbers or as a quantity."""

import logging
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, InputError
from distopt_ros.files.tables.headings import key, split_heading
from distopt_ros.files.tables.numbers import (
    BLANKS,
    decimal_mark,
    is_missing,
    is_number,
    parse_numbers,
)
from distopt_ros.files.tables.units import OWN, Unit, find_unit, split_unit, unit_names

log = logging.getLogger(__name__)

_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasurement", "unitofmeasure", "einheit")
_SWITCHES = re.compile(r"(gen|br)?status|(is|in)?(service|use|enabled|active|online|available)")
_OFF = re.compile(r"0([.,]0*)?|false|no?|off(line)?|out.*|(in|un|not |dis).*(able|active|abled)")


class Measure(NamedTuple):
    """A column's numbers in one unit, which is None where the file names none."""

    values: Floats
    unit: Unit | None

    @property
    def converted(self) -> Floats:
        """In kW, kWh, s or Hz, or as a fraction."""
        return self.values * self.unit.factor if self.unit else self.values


@dataclass(eq=False)
class Table:
    """Trimmed cells by column. Headings are empty in a file without a header."""

    path: Path
    headings: list[str]
    columns: list[list[str]]
    lines: Sequence[int]
    header_line: int | None
    separator: str

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: Sequence[int]) -> "Table":
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.path}, line {self.lines[row]}"
        return where if column is None else f"{where}, column {self.label(column)}"

    @property
    def header_place(self) -> str:
        return f"{self.path}, line {self.header_line or self.lines[0]}"

    def label(self, column: int) -> str:
        return self.headings[column] or str(column + 1)

    def unit(self, column: int) -> str:
        """As the heading writes it."""
        return split_heading(self.headings[column])[1]

    def find(self, *names: str) -> int | None:
        """The column headed by the first of these names that the table has, with any unit."""
        for reading in (key, lambda heading: split_heading(heading)[0]):
            keys = list(map(reading, self.headings))
            for name in map(key, names):
                if keys.count(name) > 1:
                    raise InputError(f"{self.header_place}: two columns are called {name!r}")
                if name in keys:
                    return keys.index(name)
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            found = ", ".join(filter(None, self.headings[:12]))
            has = f"the header has {found}" if found else "the file has no header"
            raise InputError(f"{self.header_place}: no column {names[0]!r}; {has}")
        return column

    def ignore_others(self, used: Collection[int | None]) -> None:
        """Name the columns that are not `used`, and refuse one that switches rows off."""
        others = [i for i in range(len(self.columns)) if i not in used and i != self._unit_column]
        for column in others:
            if _SWITCHES.fullmatch(key(self.headings[column])):
                for row, cell in enumerate(self.columns[column]):
                    if _OFF.fullmatch(cell.lower()):
                        raise InputError(
                            f"{self.place(row, column)}: {cell!r} seems to take this row out of "
                            "service, but every row counts; delete the row, or the column"
                        )
        if labels := ", ".join(map(self.label, others)):
            log.warning("%s: ignoring the columns %s", self.path, labels)

    def texts(self, column: int) -> list[str]:
        """A column of names; accents compare equal however they were typed."""
        cells = self.columns[column]
        if "".join(cells).isascii():
            return cells
        return [unicodedata.normalize("NFC", cell) for cell in cells]

    def numbers(self, column: int, *, gaps: bool = False) -> Floats:
        """A column of finite numbers. With `gaps`, an empty cell gives NaN."""
        return self._parse(self.columns[column], column, gaps)

    def measure(
        self, column: int, quantity: str | None, *, gaps: bool = False, mixed: bool = True
    ) -> Measure:
        """Numbers with the unit of their cells, of their rows or else of their heading.

        Where the `quantity` is given, a unit that is unknown or measures another is refused.
        Unless they may be `mixed`, so are cells in different units.
        """
        cells, written = self.columns[column], self.unit(column)
        headed = find_unit(written)
        if quantity and written.strip("-") and (not headed or headed.quantity != quantity):
            raise InputError(
                f"{self.header_place}: the column {self.label(column)} is in {written!r}, "
                f"which is no unit of {quantity} that we know; use {unit_names(quantity)}"
            )
        units: Sequence[Unit | None] = ()
        if not set(map(itemgetter(-1), filter(None, cells))) <= set("0123456789"):
            numbers, units = zip(*map(split_unit, cells), strict=True)
            cells = list(numbers)
        if not any(units) and not written and self._unit_column is not None:
            units = [find_unit(cell, typed=False) for cell in self.columns[self._unit_column]]
            units = [u if u and quantity in (None, u.quantity) else None for u in units]
        values = self._parse(cells, column, gaps)
        if not any(units):
            return Measure(values, headed)
        units = [unit or headed for unit in units]
        first = next(filter(None, units))
        quantity = quantity or first.quantity
        factors = np.array([u.factor if u and u.quantity == quantity else np.nan for u in units])
        unknown = np.isnan(factors) & (np.abs(values) > 0)
        self.refuse(unknown, column, f"a number with a unit of {quantity} ({unit_names(quantity)})")
        if set(filter(None, units)) == {first}:
            return Measure(values, first)
        other = np.isfinite(factors) & (factors != first.factor) & (not mixed)
        self.refuse(other, column, f"the unit of the cells above, {first.name}")
        return Measure(values * np.nan_to_num(factors), OWN[quantity])

    def refuse(self, wrong: Bools, column: int, wanted: str) -> None:
        """Raise for the first of the marked cells, if any."""
        if wrong.any():
            row = int(wrong.argmax())
            cell = self.columns[column][row]
            found = repr(cell[:40]) if cell else "an empty cell"
            raise InputError(f"{self.place(row, column)}: expected {wanted}, found {found}")

    def refuse_words(self, values: Floats, column: int, blanks: Collection[str] = BLANKS) -> None:
        """Where a gap means a default, a word such as #REF! must not pass for one."""
        worded = np.array([cell.lower() not in blanks for cell in self.columns[column]])
        self.refuse(worded & np.isnan(values), column, "a number or an empty cell")

    def _parse(self, cells: list[str], column: int, gaps: bool) -> Floats:
        mark = decimal_mark([cells]) or self.decimal_mark
        # Where no cell proves the mark, semicolons between cells go with the decimal comma.
        if mark is None and self.separator != ";" and "," not in "".join(cells):
            mark = "."
        elif mark is None and self.separator == ";" and len(self.columns) > 1:
            mark = None if "." in "".join(cells) else ","
        values = parse_numbers(cells, mark, lambda row: self.place(row, column))
        self.refuse(np.isinf(values) if gaps else ~np.isfinite(values), column, "a finite number")
        return values

    @cached_property
    def decimal_mark(self) -> str | None:
        numeric = [c for c in self.columns if all(is_number(x) or is_missing(x) for x in c[:3])]
        return decimal_mark(numeric)

    @cached_property
    def _unit_column(self) -> int | None:
        """One that gives each row's unit, and does not merely name a generating unit."""
        for column, heading in enumerate(self.headings):
            cells = self.columns[column]
            if key(heading) in _UNIT_COLUMNS and any(map(find_unit, set(cells))):
                return column if len(set(cells)) < max(len(cells), 3) else None
        return None
