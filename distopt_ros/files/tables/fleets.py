"""Fleet files: one agent a row."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from distopt_ros.core import Fleet, Floats, InputError, Quadratic
from distopt_ros.core.costs.on_off import OnOff
from distopt_ros.files.tables.headings import split_heading
from distopt_ros.files.tables.reader import read_table
from distopt_ros.files.tables.table import Measure, Table
from distopt_ros.files.tables.units import (
    ENERGY,
    OWN,
    POWER,
    RATIO,
    TIME,
    Unit,
    find_unit,
    unit_names,
)
from distopt_ros.grid.devices import AUTO, Device

log = logging.getLogger(__name__)

LIMITS, COEFFICIENTS, POLYNOMIAL = ("p_min", "p_max"), ("a", "b"), ("c2", "c1", "c0")
ON_OFF = ("power", "cost")
OPTIONAL = (*(each.name for each in fields(Device) if each.metadata), "groups", "stagger")
_TEXTS = ("device", "groups", "circuit")
_KNOWN = ("name", *_TEXTS, *LIMITS, *COEFFICIENTS, *POLYNOMIAL, *ON_OFF, *OPTIONAL)
_QUANTITIES = dict.fromkeys(("delay", "update_period", "phase", "stagger"), TIME)
_QUANTITIES |= dict.fromkeys(("charge", "spikes", "stalls"), RATIO)
_QUANTITIES |= {"min_rate": POWER, "noise": POWER, "energy": ENERGY}
_DEGREES = {"p_min": -1, "p_max": -1, "power": -1, "a": 2, "b": 1}  # in the inverse of power
_OTHER_COSTS = re.compile(
    r"[a-e]|[abc]\d|alpha|beta|gamma|quadratic|linear|constant|(marginal|fuel|variable|fixed"
    r"|startup|noload|quadratic|linear|unit)?(cost|price)s?(quadratic|linear|[a-c])?"
)
_OTHER_LIMITS = re.compile(
    r"ramp(up|down)?(rate|limit)?|mustrun|pmaxpu|pminpu|pminimum|pmaximum|circuits?|loss(es|factor)?"
    r"|penaltyfactor|count|quantity|qty|pmin|pmax"
)
_LIKE_COMMON_WORDS = ("energy", "charge", "noise", "spikes", "stalls")  # such as charger or stall
_FORMULA = (
    "our a and b give the cost a·p²/2 + b·p; "
    "for c2·p² + c1·p + c0, head the columns of those terms c2, c1 and c0"
)


@dataclass(frozen=True, eq=False)
class FleetTable:
    """An optional column is a key of `numbers` or `texts` only if the file has it."""

    path: Path
    lines: Sequence[int]
    names: list[str]
    numbers: dict[str, Floats]  # the cost is a·p²/2 + b·p + c, however the file wrote it
    texts: dict[str, list[str]]
    on_off: bool
    unit: Unit  # of the limits or the power, and so of p in the cost

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def in_kilowatts(self) -> "FleetTable":
        """The same fleet: each agent's cost at a given power does not change."""
        if (factor := self.unit.factor) == 1:
            return self
        if math.isnan(factor):
            known = f"no unit of power that we know; use {unit_names(POWER)}"
            raise InputError(f"{self.path}: the fleet is in {self.unit.name!r}, which is {known}")
        said = "the costs stand" if self.on_off else f"the costs were taken as per {self.unit.name}"
        log.warning("%s: converted from %s to kW; %s", self.path, self.unit.name, said)
        numbers = {k: v * factor ** -_DEGREES.get(k, 0) for k, v in self.numbers.items()}
        return replace(self, numbers=numbers, unit=OWN[POWER])


def fleet_from_table(table: FleetTable) -> Fleet:
    numbers = table.numbers
    if table.on_off:
        units = OnOff(numbers["power"], numbers["cost"])
        units.validate(table.place)
        return units.fleet()
    cost = Quadratic(numbers["a"], numbers["b"], numbers.get("c", np.zeros(1)))
    fleet = Fleet(cost, numbers["p_min"], numbers["p_max"])
    fleet.validate(table.place)
    return fleet


def read_fleet_table(path: Path) -> FleetTable:
    table = read_table(path, _KNOWN)
    on_off = table.find(*LIMITS) is None and table.find(*ON_OFF) is not None
    terms = COEFFICIENTS if table.find(*POLYNOMIAL[:2]) is None else POLYNOMIAL[:2]
    required = ("name", *(ON_OFF if on_off else (*LIMITS, *terms)))
    optional = () if on_off else (*OPTIONAL, *_TEXTS, *["c0"] * (terms != COEFFICIENTS))
    _check_headings(table, (*required, *optional), on_off)
    columns = {name: table.require(name) for name in required}
    columns |= {name: found for name in optional if (found := table.find(name)) is not None}
    names = unique_names(table, columns["name"])
    texts = {key: table.texts(columns[key]) for key in _TEXTS if key in columns}
    if on_off:
        power, unit = _powers(table, [columns["power"]])[0]
        numbers = {"power": power, "cost": _unit_costs(table, columns["cost"])}
    else:
        numbers, unit = _limits(table, columns)
        numbers |= _coefficients(table, columns, terms, unit)
    numbers |= {name: _optional(table, columns[name], name) for name in OPTIONAL if name in columns}
    table.ignore_others(columns.values())
    return FleetTable(path, table.lines, names, numbers, texts, on_off, unit or OWN[POWER])


def _powers(table: Table, columns: list[int]) -> list[Measure]:
    """A unit such as p.u. has no factor to kW, but a dispatch can be solved in it."""
    written, *others = {table.unit(column) for column in columns}
    known = find_unit(written)
    if written.strip("-") and not others and not (known and known.quantity == POWER):
        return [Measure(table.numbers(at), Unit(written, POWER, math.nan)) for at in columns]
    return [table.measure(column, POWER, mixed=False) for column in columns]


def _limits(table: Table, columns: dict[str, int]) -> tuple[dict[str, Floats], Unit | None]:
    """They share one unit, since the costs are in it too."""
    low, high = _powers(table, [columns[name] for name in LIMITS])
    given = [each.unit or OWN[POWER] for each in (low, high) if each.unit or each.values.any()]
    if len({each.name for each in given}) > 1:
        raise InputError(
            f"{table.header_place}: p_min and p_max are in different units, or only one names its "
            "unit; give both the unit of p in the cost"
        )
    if (low.values > high.values).any():
        row = int(np.argmax(low.values > high.values))
        above = f"p_min {low.values[row]:g} is above p_max {high.values[row]:g}"
        raise InputError(f"{table.place(row)}: {above}")
    return {"p_min": low.values, "p_max": high.values}, low.unit or high.unit


def _coefficients(
    table: Table, columns: dict[str, int], terms: Sequence[str], unit: Unit | None
) -> dict[str, Floats]:
    """Per the limits' `unit`. A heading such as `b ($/MWh)` may name another."""
    numbers = {name: table.numbers(columns[term]) for name, term in zip("ab", terms, strict=True)}
    table.refuse(numbers["a"] < 0, columns[terms[0]], f"{terms[0]} >= 0 (else it is non-convex)")
    per = {name: _per_power(table, columns[term]) for name, term in zip("ab", terms, strict=True)}
    per = {name: each for name, each in per.items() if numbers[name].any()}
    named = {name: each for name, each in per.items() if each}
    foreign = any(each != (unit or OWN[POWER]) for _, each in named.values())
    if len({money for money, _ in named.values()}) > 1 or (foreign and not (unit and named == per)):
        raise InputError(
            f"{table.header_place}: the units of the costs do not fit; name the unit of p_min, "
            f"p_max, {terms[0]} and {terms[1]} in each heading, in one currency, or in none"
        )
    for name, (_, each) in named.items():
        numbers[name] *= ((unit or OWN[POWER]).factor / each.factor) ** _DEGREES[name]
    if terms != COEFFICIENTS:
        numbers["a"] *= 2
    return numbers | ({"c": table.numbers(columns["c0"])} if "c0" in columns else {})


def _per_power(table: Table, column: int) -> tuple[str, Unit] | None:
    """The money and the power of a unit such as $/MW²h. Its power of p must be the column's."""
    money, _, rest = table.unit(column).partition("/")
    name = split_heading(table.headings[column])[0]
    if not rest or re.search(r"p\.?u|va", rest, re.IGNORECASE):
        return None
    found = re.search(r"[kmg]?w", rest, re.IGNORECASE)
    if not (found and (unit := find_unit(found[0]))) or ("2" in rest) != (name in ("a", "c2")):
        raise InputError(
            f"{table.header_place}: the unit of {table.label(column)} does not fit; {_FORMULA}"
        )
    return money.strip().lower(), unit


def _unit_costs(table: Table, column: int) -> Floats:
    if re.search(r"/.*w", table.unit(column), re.IGNORECASE):
        raise InputError(
            f"{table.header_place}: {table.label(column)} is per unit of power, but an on/off "
            "unit's cost is that of the whole unit while on; multiply it by the power"
        )
    return table.numbers(column)


def _optional(table: Table, column: int, name: str) -> Floats:
    if name == "groups":  # The word is taken from `texts`.
        columns = list(table.columns)
        columns[column] = ["" if cell.lower() == AUTO else cell for cell in columns[column]]
        table = replace(table, columns=columns)
    if name in _QUANTITIES:
        values = table.measure(column, _QUANTITIES[name], gaps=True).converted
    else:
        values = table.numbers(column, gaps=True)
    table.refuse_words(values, column)
    return values


def _check_headings(table: Table, known: Sequence[str], on_off: bool) -> None:
    """Refuse a column whose loss would change the answer: misspelt, or of a model unlike ours."""
    names = {heading: split_heading(heading)[0] for heading in table.headings}
    wanted = {split_heading(name)[0]: name for name in known}
    absent = {short: name for short, name in wanted.items() if short not in names.values()}
    for column, (heading, name) in enumerate((each, names[each]) for each in table.headings):
        if name in wanted:
            continue
        filled = any(table.columns[column])
        if filled and _OTHER_COSTS.fullmatch(name):
            model = "an on/off unit has only a power and a cost" if on_off else _FORMULA
            raise InputError(f"{table.header_place}: we cannot use the column {heading!r}: {model}")
        if filled and _OTHER_LIMITS.fullmatch(name):
            raise InputError(
                f"{table.header_place}: the column {heading!r} would change the answer, but our "
                "model has no place for it; delete it to go without"
            )
        close = get_close_matches(name, absent, n=1, cutoff=0.75)
        close += [short for short in absent if name in (short + "s", short + "kw", short + "type")]
        close = [short for short in close if short not in _LIKE_COMMON_WORDS]
        if close and name not in ("country", "county", "account"):
            raise InputError(
                f"{table.header_place}: unknown column {heading!r}; "
                f"did you mean {absent[close[0]]!r}? If not, give it a less similar name"
            )


def unique_names(table: Table, column: int) -> list[str]:
    names = table.texts(column)
    if not all(names):
        raise InputError(f"{table.place(names.index(''))}: the name is empty")
    if len(set(names)) < len(names):
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if first.setdefault(name, row) != row:
                line = table.lines[first[name]]
                raise InputError(f"{table.place(row)}: duplicate name {name!r}, as on line {line}")
    return names
