"""Fleet files: one agent a row."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from distopt_ros.core import Fleet, Floats, InputError, Quadratic
from distopt_ros.core.costs.on_off import OnOff
from distopt_ros.files.tables.reader import Table, key, read_table

log = logging.getLogger(__name__)

CONVEX = ("p_min", "p_max", "a", "b")
ON_OFF = ("power", "cost")
OPTIONAL = ("count", "delay", "update_period", "phase", "groups", "stagger")
_KNOWN = ("name", "device", *CONVEX, *ON_OFF, *OPTIONAL)
_SECONDS = ("", "s", "sec", "seconds")


@dataclass(frozen=True, eq=False)
class FleetTable:
    """An optional column is a key of `numbers` or `texts` only if the file has it."""

    path: Path
    lines: Sequence[int]
    names: list[str]
    numbers: dict[str, Floats]
    texts: dict[str, list[str]]
    on_off: bool

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


def fleet_from_table(table: FleetTable) -> Fleet:
    numbers = table.numbers
    if table.on_off:
        units = OnOff(numbers["power"], numbers["cost"])
        units.validate(table.place)
        return units.fleet()
    fleet = Fleet(Quadratic(numbers["a"], numbers["b"]), numbers["p_min"], numbers["p_max"])
    fleet.validate(table.place)
    return fleet


def read_fleet_table(path: Path) -> FleetTable:
    table = read_table(path, _KNOWN)
    on_off = table.find("p_min", "p_max") is None and table.find(*ON_OFF) is not None
    required = ON_OFF if on_off else CONVEX
    optional = () if on_off else (*OPTIONAL, "device")
    extra = _check_headings(table, ("name", *required, *optional))
    columns = {name: table.require(name) for name in ("name", *required)}
    columns |= {name: found for name in optional if (found := table.find(name)) is not None}
    _check_units(table, columns)
    names = _unique_names(table, columns.pop("name"))
    texts = {"device": table.texts(columns.pop("device"))} if "device" in columns else {}
    numbers = {name: table.numbers(at, gaps=name in optional) for name, at in columns.items()}
    for name in numbers.keys() & OPTIONAL:
        spelt = np.array([cell.lower() == "nan" for cell in table.columns[columns[name]]])
        table.refuse(spelt, columns[name], "a number or an empty cell")
    if not on_off:
        low, high = numbers["p_min"], numbers["p_max"]
        if (low > high).any():
            row = int(np.argmax(low > high))
            raise InputError(f"{table.place(row)}: p_min {low[row]:g} is above p_max {high[row]:g}")
        table.refuse(numbers["a"] < 0, columns["a"], "a >= 0 (a negative a is a non-convex cost)")
    if extra:
        log.warning("%s: ignoring the columns %s", path, ", ".join(extra))
    return FleetTable(path, table.lines, names, numbers, texts, on_off)


def _check_headings(table: Table, known: Sequence[str]) -> list[str]:
    """Refuse a misspelt heading, whose column would be lost; return the harmless extra ones."""
    present = {key(heading) for heading in table.headings}
    absent = {key(name): name for name in known if key(name) not in present}
    extra = [heading for heading in table.headings if key(heading) not in map(key, known)]
    for heading in extra:
        close = get_close_matches(key(heading), absent, n=1, cutoff=0.75)
        close += [
            name for name in absent if key(heading) in (name + "s", name + "kw", name + "type")
        ]
        if close and key(heading) not in ("country", "county", "account"):
            raise InputError(
                f"{table.header_place}: unknown column {heading!r}; "
                f"did you mean {absent[close[0]]!r}? If not, give it a less similar name"
            )
    return list(filter(None, extra))


def _check_units(table: Table, columns: dict[str, int]) -> None:
    for name in ("delay", "update_period"):
        if name in columns and table.unit(columns[name]).lower() not in _SECONDS:
            raise InputError(f"{table.header_place}: {table.label(columns[name])} must be in s")
    units = {table.unit(columns[name]).lower() for name in ("p_min", "p_max") if name in columns}
    if len(units - {""}) > 1:
        raise InputError(f"{table.header_place}: p_min and p_max are in different units")


def _unique_names(table: Table, column: int) -> list[str]:
    names = table.texts(column)
    if "" in names:
        raise InputError(f"{table.place(names.index(''))}: the name is empty")
    if len(set(names)) < len(names):
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if first.setdefault(name, row) != row:
                line = table.lines[first[name]]
                raise InputError(f"{table.place(row)}: duplicate name {name!r}, as on line {line}")
    return names
