"""Reads charging sessions. Times become seconds from 1970 on the site's own clock."""

import datetime as dt
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.sessions.acn import acn_table
from distopt_ros.files.tables import text as table_text
from distopt_ros.files.tables.numbers import BLANKS
from distopt_ros.files.tables.reader import read_table
from distopt_ros.files.tables.table import Table
from distopt_ros.files.tables.times.stamps import date_in, offset_in, parse_stamps
from distopt_ros.files.tables.units import ENERGY
from distopt_ros.grid.calendar import HOUR

log = logging.getLogger(__name__)

MOST_SESSIONS, MOST_KWH = 200_000, 5000
_NAMES = {  # ours first, and then ACN-Data's
    "station": ("station", "spaceID", "stationID"),
    "arrival": ("arrival", "connectionTime"),
    "departure": ("departure", "disconnectTime"),
    "delivered": ("delivered_kwh", "delivered", "kWhDelivered"),
    "stated": ("stated_departure", "requestedDeparture"),
    "requested": ("requested_kwh", "requested", "kWhRequested"),
    "zone": ("timezone",),
}
_OPTIONAL = ("stated", "requested", "zone")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sessions:
    """A row a session. What a driver did not say is NaN."""

    table: Table
    stations: list[str]
    arrival: Floats
    departure: Floats
    stated_departure: Floats
    requested_kwh: Floats
    delivered_kwh: Floats


def read_sessions(path: Path, date_order: str | None = None) -> Sessions:
    table = _table(path)
    if len(table) > MOST_SESSIONS:
        raise InputError(f"{path}: {len(table):,} sessions are more than {MOST_SESSIONS:,}")
    at = {
        key: (table.find if key in _OPTIONAL else table.require)(*names)
        for key, names in _NAMES.items()
    }
    table.ignore_others(at.values())
    for key in (key for key in _OPTIONAL[:2] if at[key] is None):
        log.warning("%s: with no column %s, no driver is taken to give it", path, _NAMES[key][0])
    named = table.require(*_NAMES["station"])
    table.refuse(np.array([not cell for cell in table.columns[named]]), named, "a station")
    times, zoned = _times(table, [at[k] for k in ("arrival", "departure", "stated")], date_order)
    stations, local = table.texts(named), _local(table, times, zoned, at["zone"])
    _require_possible(table, stations, *times[:2])
    # A stay keeps its length through a change of the clock.
    times += local[0] - times[0]
    energies = _energy(table, at["requested"], gaps=True), _energy(table, at["delivered"])
    return Sessions(table, stations, *times, *energies)  # type: ignore[call-arg]


def _table(path: Path) -> Table:
    data = table_text.read_bytes(path)
    if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"["):
        return acn_table(path, table_text.decode(path, data))
    return read_table(path, [name for names in _NAMES.values() for name in names], data=data)


def _times(table: Table, columns: list[int | None], order: str | None) -> tuple[Floats, Floats]:
    """A row for each column, in UTC where the cells have offsets; and those offsets."""
    cells, places = [], []
    for k, column in ((k, column) for k, column in enumerate(columns) if column is not None):
        texts = [_WEEKDAY.sub("", cell) for cell in table.columns[column]]
        given = np.array([k < 2 or text.lower() not in BLANKS for text in texts])
        dated = np.array([":" in text and date_in(text) is not None for text in texts])
        table.refuse(given & ~dated, column, "a date and a time, such as 2024-01-31 13:05")
        rows = np.flatnonzero(given).tolist()
        cells += [texts[row] for row in rows]
        places += [(k, row) for row in rows]

    def place(cell: int) -> str:
        return table.place(places[cell][1], columns[places[cell][0]])

    offsets = np.array([offset_in(cell) for cell in cells], dtype=float)
    for odd in np.flatnonzero(np.isnan(offsets) != np.isnan(offsets[0])).tolist():
        raise InputError(f"{place(odd)}: either every time has a time zone, or none has")
    found = np.full((2, len(columns), len(table)), np.nan)
    found[(slice(None), *np.array(places).T)] = parse_stamps(cells, order, place)[0], offsets
    return found[0], found[1]


def _local(table: Table, times: Floats, offsets: Floats, zone: int | None) -> Floats:
    """The same times by the file's column of zones, or else as they are written."""
    if zone is None or np.isnan(offsets[0, 0]):
        for row in np.flatnonzero(np.abs(offsets[0] - offsets[0, 0]) > HOUR).tolist():
            raise InputError(f"{table.place(row)}: its time zone is not that of the first session")
        return np.asarray(times + np.nan_to_num(offsets))
    shifts = []
    for row, (name, time) in enumerate(zip(table.columns[zone], times[0].tolist(), strict=True)):
        try:
            offset = dt.datetime.fromtimestamp(time, ZoneInfo(name)).utcoffset()
        except (ZoneInfoNotFoundError, ValueError, OSError):
            cause = (
                f"the time zone {name[:40]!r} is unknown; check it, and that tzdata is installed"
            )
            raise InputError(f"{table.place(row)}: {cause}") from None
        shifts.append(offset.total_seconds() if offset else 0.0)
    return np.asarray(times + shifts)


def _energy(table: Table, column: int | None, gaps: bool = False) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    kwh = table.measure(column, ENERGY, gaps=gaps).converted
    table.refuse_words(kwh, column)
    table.refuse((kwh < 0) | (kwh > MOST_KWH), column, f"from 0 to {MOST_KWH:,} kWh")
    return kwh


def _require_possible(
    table: Table, stations: list[str], arrival: Floats, departure: Floats
) -> None:
    for row in np.flatnonzero(departure < arrival).tolist():
        raise InputError(f"{table.place(row)}: the stay ends before it begins")
    last: dict[str, int] = {}
    for row in np.lexsort((departure, arrival)).tolist():
        other, last[stations[row]] = last.get(stations[row]), row
        if other is not None and arrival[row] < departure[other]:
            raise InputError(
                f"{table.place(row)}: two cars are at station {stations[row]!r}; this one arrives "
                f"before that of line {table.lines[other]} has left"
            )
