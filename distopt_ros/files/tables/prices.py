"""Regulation prices: one number, or an export of PJM's Data Miner."""

import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.headings import key
from distopt_ros.files.tables.reader import read_table
from distopt_ros.files.tables.table import Table
from distopt_ros.files.tables.times.stamps import DATE_ORDERS, parse_stamps, spaced_out
from distopt_ros.files.tables.units import ENERGY, POWER, find_unit
from distopt_ros.grid.calendar import HOUR

log = logging.getLogger(__name__)

_CAPABILITY = ("reg_ccp", "rmccp", "capability_clearing_price")
_PERFORMANCE = ("reg_pcp", "rmpcp", "performance_clearing_price", "mileage_clearing_price")
_UTC, _EASTERN = "datetime_beginning_utc", "datetime_beginning_ept"
_COVERED = 0.98  # of a span; a live run's hours are seconds off the market's
_PRICE_UNIT = re.compile(r"(\$|usd|€|eur|£|gbp)(?:\s*(?:/|per)\s*(?:[Δ∆]|delta ?)?(\w+).*)?", re.I)


@dataclass(frozen=True)
class Prices:
    capability: float  # $/MWh
    performance: float = 0.0  # $/MWh
    source: str = "a given price"
    # This signal's mileage over that of PJM's traditional one, which few price files hold.
    mileage_ratio: float = 1.0
    # Of a file with times: each row's Unix time, and its own values of the three numbers above.
    rows: Floats | None = field(default=None, compare=False, repr=False)

    @property
    def total(self) -> float:
        return self.capability + self.mileage_ratio * self.performance

    def during(self, since: float, seconds: float) -> "Prices | None":
        """The mean from that Unix time on; None unless the file has all of it."""
        if self.rows is None:
            return None
        times, capability, performance, ratios = self.rows.T
        starts, index, copies = np.unique(times, return_inverse=True, return_counts=True)
        ends = starts + np.diff(starts).min(initial=HOUR)
        overlap = np.maximum(np.minimum(ends, since + seconds) - np.maximum(starts, since), 0)
        if overlap.sum() < _COVERED * seconds:
            return None
        return _mean(capability, performance, ratios, self.source, (overlap / copies)[index])

    def with_mileage_ratio(self, ratio: float) -> "Prices":
        rows = None if self.rows is None else self.rows * [1, 1, 1, 0] + [0, 0, 0, ratio]
        return replace(self, mileage_ratio=ratio, rows=rows)


def from_eastern(clock: float) -> float | None:
    """The Unix time at which a clock in PJM's zone shows these seconds from 1970."""
    try:
        shown = datetime.fromtimestamp(clock, timezone.utc)
        return shown.replace(tzinfo=ZoneInfo("America/New_York")).timestamp()
    except (ZoneInfoNotFoundError, ValueError, OverflowError):
        return None


def read_price(spec: str) -> Prices:
    """A capability price in $/MWh, or the prices of a file."""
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
    table = read_table(path, (*_CAPABILITY, *_PERFORMANCE, _UTC, _EASTERN, "service"))
    table.require(*_CAPABILITY)
    table = _regulation_rows(table)
    capability = _prices(table, _CAPABILITY)
    source = f"the mean of {len(table):,} rows of {path.name}"
    performance, ratios = np.zeros(len(table)), np.ones(len(table))
    if table.find(*_PERFORMANCE) is None:
        log.warning("%s: no column has a performance price, so the revenue counts none", path)
        source += ", with no performance price"
    else:
        performance = _prices(table, _PERFORMANCE)
    if (column := table.find("mileage_ratio")) is not None and performance.sum():
        ratios = table.numbers(column)
    mean, times = _mean(capability, performance, ratios, source), _times(table)
    return replace(
        mean, rows=times if times is None else np.c_[times, capability, performance, ratios]
    )


def _mean(
    capability: Floats,
    performance: Floats,
    ratios: Floats,
    source: str,
    weights: Floats | None = None,
) -> Prices:
    means = np.average([capability, performance, ratios * performance], axis=1, weights=weights)
    held, moved, weighted = means.tolist()
    return Prices(held, moved, source, weighted / moved if moved else 1.0)


def _times(table: Table) -> Floats | None:
    """As Unix times. A spreadsheet may have put the day first, which jumps months if misread."""
    if (column := table.find(_UTC, _EASTERN)) is None:
        return None
    cells, readings = spaced_out(table.columns[column]), []
    for order in DATE_ORDERS:
        with suppress(InputError):
            readings.append(parse_stamps(cells, order, lambda row: table.place(row, column)))
    if readings:
        times, unzoned = min(readings, key=lambda reading: np.ptp(reading[0]))
        if unzoned and column != table.find(_UTC):
            times = np.array(list(map(from_eastern, times.tolist())), dtype=float)
        if np.isfinite(times).all():
            return times
    log.warning("%s: its times cannot be read, so every hour gets the mean price", table.path)
    return None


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
