"""Regulation prices: one number, or an export of PJM's Data Miner."""

import math
from pathlib import Path

import numpy as np

from distopt_ros.core import Bools, InputError
from distopt_ros.files.tables.reader import Table, key, read_table
from distopt_ros.grid.market.revenue import Prices

_CAPABILITY = ("reg_ccp", "rmccp", "capability_clearing_price")
_PERFORMANCE = ("reg_pcp", "rmpcp", "performance_clearing_price")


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
    capability, performance = table.require(*_CAPABILITY), table.find(*_PERFORMANCE)
    rows = np.ones(len(table), bool)
    if (service := table.find("service")) is not None:  # The feed lists reserves too.
        rows = np.array(["reg" in key(cell) for cell in table.columns[service]])
        if not rows.any():
            raise InputError(f"{table.header_place}: no row has the service REG")
    source = f"the mean of {rows.sum():,} rows of {path.name}"
    if performance is None:
        return Prices(_mean(table, capability, rows), 0.0, f"{source}, with no performance price")
    return Prices(_mean(table, capability, rows), _mean(table, performance, rows), source)


def _mean(table: Table, column: int, rows: Bools) -> float:
    prices = table.numbers(column, gaps=True)
    table.refuse(rows & np.isnan(prices), column, "a price")
    return float(prices[rows].mean())
