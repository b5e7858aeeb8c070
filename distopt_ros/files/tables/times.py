"""Times as seconds, clock times or dates."""

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np

from distopt_ros.core import Floats, InputError, unknown

DAY = 86_400.0
DATE_ORDERS = ("mdy", "dmy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX_DAY = dt.date(1970, 1, 1).toordinal()
_MINUTES_AND_SECONDS = re.compile(r"\d\d:\d\d[.,]\d+")  # how Excel saves fractions of a second
_STAMP = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}"
    r"|[a-z]{3,9}\.? \d{1,2},? \d{4})?"
    r"(?:(?(date)(?:t|,?\s+))(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?)?"
)


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def parse_stamps(
    cells: Sequence[str], order: str | None, place: Callable[[int], str], remedy: str
) -> Floats:
    """Clock times or dates as seconds. `remedy` says how to state the order of day and month."""
    if order is not None and order not in DATE_ORDERS:
        raise InputError(unknown("date order", order, DATE_ORDERS))
    clock = np.zeros(len(cells))
    dates: list[str] = []
    for row, cell in enumerate(cells):
        match = _match(cell)
        if match is None or (dates and bool(dates[0]) != bool(match["date"])):
            cause = f"{cell[:40]!r} is not a time like those above" if cell else "no time"
            raise InputError(f"{place(row)}: {cause}; write 13:05:00 or 2024-01-31 13:05:00")
        dates.append(match["date"] or "")
        clock[row] = _clock_seconds(match)
    if not dates[0]:
        # Clock times may run through midnight, in either direction.
        turns = np.cumsum(-np.round(np.diff(clock, prepend=clock[0]) / DAY) * (clock.max() <= DAY))
        return clock + DAY * (turns if len(cells) > 2 else 0)
    readings, failures = [], []
    for candidate in [order] if order else DATE_ORDERS:
        days = {date: _day_number(date, candidate) for date in dict.fromkeys(dates)}
        if wrong := [date for date, day in days.items() if day is None]:
            failures.append(dates.index(wrong[0]))
        else:
            readings.append(np.array([days[date] for date in dates], float) * DAY + clock)
    if not readings:
        raise InputError(f"{place(max(failures))}: {dates[max(failures)]!r} is not a valid date")
    # Of two readings, the wrong one jumps a month at midnight. Within one day both serve.
    spans = [np.ptp(reading) for reading in readings]
    if len(readings) == 2 and np.ptp(readings[0] - readings[1]) > 1e-3:
        shorter = readings[int(np.argmin(spans))]
        if np.abs(np.diff(shorter)).max() > DAY:
            raise InputError(f"{place(0)}: {dates[0]!r} could be day or month first; {remedy}")
        return shorter
    return readings[0]


def same_day(first: str, second: str) -> bool:
    """Whether a date in a file can be the day that `second` names unambiguously."""
    matches = [_match(text) for text in (first, second)]
    dates = [match["date"] for match in matches if match and match["date"]]
    if len(dates) < 2:
        return False
    wanted = _day_number(dates[1], "mdy")
    return wanted is not None and wanted == _day_number(dates[0], "mdy")


def _match(cell: str) -> re.Match[str] | None:
    if _MINUTES_AND_SECONDS.fullmatch(cell):
        cell = "0:" + cell
    return _STAMP.fullmatch(cell.lower()) if cell else None


def _clock_seconds(match: re.Match[str]) -> float:
    if match["hour"] is None:
        return 0.0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    seconds = hour * 3600 + int(match["minute"]) * 60
    if (zone := match["zone"]) and zone[0] in "+-":
        digits = zone[1:].replace(":", "").ljust(4, "0")
        seconds -= int(zone[0] + "1") * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)
    return seconds + float((match["second"] or "0").replace(",", "."))


def _day_number(date: str, order: str) -> int | None:
    first, second, third = re.findall(r"\d+|[a-z]+", date)
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit() and "." not in date):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return (
            dt.date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal() - _UNIX_DAY
        )
    except ValueError:
        return None
