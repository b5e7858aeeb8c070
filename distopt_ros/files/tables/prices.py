"""Regulation prices: one number, or an export of PJM's Data Miner."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.headings import key
from distopt_ros.files.tables.reader import read_table
from distopt_ros.files.tables.table import Table
from distopt_ros.files.tables.units import ENERGY, POWER, find_unit

log = logging.getLogger(__name__)

_CAPABILITY = ("reg_ccp", "rmccp", "capability_clearing_price")
_PERFORMANCE = ("reg_pcp", "rmpcp", "performance_clearing_price", "mileage_clearing_price")
_PRICE_UNIT = re.compile(r"(\$|usd|€|eur|£|gbp)(?:\s*(?:/|per)\s*(?:[Δ∆]|delta ?)?(\w+).*)?", re.I)


@dataclass(frozen=True)
class Prices:
    capability: float  # $/MWh
    performance: float = 0.0  # $/MWh
    source: str = "a given price"
    # This signal's mileage over that of PJM's traditional one, which few price files hold.
    mileage_ratio: float = 1.0


def read_price(spec: str) -> Prices:
    """A capability price in $/MWh, or the mean prices of a file."""
    try:
        price = float(spec)
    except ValueError:
        return _read_export(Path(spec))
    if not 0 <= price < math.inf:
        raise InputError(f"the price must be 0 $/MWh or more, not {spec}")
    return Prices(price)


def _read_export(path: Path) -> Prices:
    if not path.exists():
        raise InputError(f"{path}: the price is neither a number in $/MWh nor a file")
    times = ("datetime_beginning_utc", "datetime_beginning_ept")
    table = read_table(path, (*_CAPABILITY, *_PERFORMANCE, *times, "service"))
    table.require(*_CAPABILITY)
    table = _regulation_rows(table)
    capability = float(_prices(table, _CAPABILITY).mean())
    source = f"the mean of {len(table):,} rows of {path.name}"
    if table.find(*_PERFORMANCE) is None:
        log.warning("%s: no column has a performance price, so the revenue counts none", path)
        return Prices(capability, 0.0, f"{source}, with no performance price")
    performance, ratio = _prices(table, _PERFORMANCE), 1.0
    if (column := table.find("mileage_ratio")) is not None and performance.sum():
        ratio = float(np.average(table.numbers(column), weights=performance))
    return Prices(capability, float(performance.mean()), source, ratio)


def _regulation_rows(table: Table) -> Table:
    """A feed may list reserves too, and the versions of a row that it has replaced."""
    rows = np.ones(len(table), bool)
    if (service := table.find("service")) is not None:
        rows &= ["reg" in key(cell) for cell in table.columns[service]]
    if (current := table.find("row_is_current")) is not None:
        rows &= [key(cell) not in ("false", "0") for cell in table.columns[current]]
    if not rows.any():
        raise InputError(f"{table.header_place}: no current row has the service REG")
    return table.select(np.flatnonzero(rows).tolist())


def _prices(table: Table, names: Sequence[str]) -> Floats:
    """In $/MWh. A file that spans a change of name has each row's price under one of them."""
    columns = [found for name in names if (found := table.find(name)) is not None]
    prices = np.full(len(table), np.nan)
    for column in columns:
        given = table.numbers(column, gaps=True) * _per_megawatt(table, column)
        prices = np.where(np.isnan(prices), given, prices)
    table.refuse(np.isnan(prices), columns[0], "a price")
    return prices


def _per_megawatt(table: Table, column: int) -> float:
    found = _PRICE_UNIT.fullmatch(table.unit(column) or "$")
    unit = find_unit(found[2] or "MWh") if found else None
    longer = re.search(r"day|week|month|year", table.unit(column), re.IGNORECASE)
    if unit is None or unit.quantity not in (POWER, ENERGY) or longer:
        raise InputError(
            f"{table.header_place}: we do not know the unit of {table.label(column)}; "
            "use $/MWh or $/kWh"
        )
    return 1e3 / unit.factor
