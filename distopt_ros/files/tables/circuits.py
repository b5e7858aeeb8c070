"""Circuit files: one circuit a row."""

import math
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.core.circuits import (
    LIMITS,
    Circuit,
    CircuitError,
    Layout,
    lay_out,
    members_by_name,
)
from distopt_ros.files.tables.fleets import FleetTable, unique_names
from distopt_ros.files.tables.headings import split_heading
from distopt_ros.files.tables.reader import read_table
from distopt_ros.files.tables.table import Table
from distopt_ros.files.tables.units import POWER, Unit

_NOTES = re.compile(r"(notes?|comments?|descriptions?|remarks?|label|location|id|type|kind)?")


def read_circuits(path: Path, fleet: FleetTable) -> Layout:
    """In the fleet's unit, with the members that its column `circuit` gives them."""
    table = read_table(path, ("name", "parent", *LIMITS), text_only=True)
    columns = {key: table.find(key) for key in ("parent", *LIMITS)}
    names = unique_names(table, named := table.require("name"))
    if columns["max_export"] is None:
        table.require("max_import")
    _refuse_other_columns(table, [named, *columns.values()])
    if "circuit" not in fleet.texts:
        raise InputError(f"{fleet.path}: no column 'circuit' says which agents are in {path.name}")
    parents = [""] * len(names) if (at := columns["parent"]) is None else table.texts(at)
    limits = np.array([_powers(table, columns[key], fleet.unit) for key in LIMITS]).T.tolist()
    members = members_by_name(
        names,
        chosen_circuits(fleet, set(names)),
        lambda cause, agent: InputError(f"{fleet.place(agent)}: {cause}"),
    )
    circuits = [
        Circuit(name, own, parent or None, **_given(row))
        for name, own, parent, row in zip(names, members, parents, limits, strict=True)
    ]
    try:
        return lay_out(circuits, len(fleet.names))
    except InputError as error:
        place = table.place(error.circuit) if isinstance(error, CircuitError) else path
        raise InputError(f"{place}: {error}") from None


def chosen_circuits(fleet: FleetTable, names: Collection[str]) -> list[list[str]]:
    """Of each agent. A cell is one name, or several with ; , | + or spaces between them."""

    def split(cell: str) -> list[str]:
        parts = [cell] if cell in names else [x.strip() for x in re.split(r"[;,|+]", cell)]
        spaced = (
            x.split() if x not in names and set(x.split()) <= {*names} else [x] for x in parts
        )
        return [name for each in spaced for name in each]

    cells = fleet.texts.get("circuit", [""] * len(fleet.names))
    known = {cell: split(cell) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _given(row: list[float]) -> dict[str, float]:
    return {key: value for key, value in zip(LIMITS, row, strict=True) if not math.isnan(value)}


def _powers(table: Table, column: int | None, unit: Unit) -> Floats:
    """NaN for an empty cell. Numbers without a unit are in the fleet's."""
    if column is None:
        return np.full(len(table), np.nan)
    if table.unit(column) == unit.name and math.isnan(unit.factor):
        values = table.numbers(column, gaps=True)
    elif (found := table.measure(column, POWER, gaps=True)).unit is None:
        values = found.values
    elif math.isnan(unit.factor):
        raise InputError(f"{table.header_place}: {table.label(column)} must be in {unit.name}")
    else:
        values = found.converted / unit.factor
    table.refuse_words(values, column, blanks=("", "-", "none"))
    return values


def _refuse_other_columns(table: Table, used: Collection[int | None]) -> None:
    """A misspelt limit must not pass for no limit."""
    for column, heading in enumerate(table.headings):
        is_note = _NOTES.fullmatch(split_heading(heading)[0])
        if column not in used and not is_note and any(table.columns[column]):
            raise InputError(
                f"{table.header_place}: unknown column {heading!r}; a circuit has name, parent, "
                f"{', '.join(LIMITS)}, and perhaps a note"
            )
    table.ignore_others(used)
