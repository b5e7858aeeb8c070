"""Clock times and dates, as they are written."""

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np

from distopt_ros.core import Bools, Floats, InputError, unknown
from distopt_ros.grid.calendar import DAY

DATE_ORDERS = ("mdy", "dmy")
SETTLE_ORDER = "settle it with --date-order mdy or dmy"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX_DAY = dt.date(1970, 1, 1).toordinal()
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2}
_ZONES |= {"eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8}
_ZONES |= {"pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_MINUTES_AND_SECONDS = re.compile(r"\d\d:\d\d[.,]\d+")  # how Excel saves fractions of a second
_STAMP = re.compile(
    r"(?:(?P<days>\d+) days?,? (?=\d+:)|(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    r"|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4}))?"
    r"(?:(?(date)(?:t|,?\s+))(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    rf"\s*(?P<half>[ap]m)?\s*(?P<zone>{'|'.join(_ZONES)})?(?P<offset>[-+]\d\d?(?::?\d\d)?)?)?"
)
_DIGITS = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
_COMPACT = re.compile(_DIGITS + r"[:t _]([0-2]\d):?([0-5]\d)(?::?([0-5]\d))?(z?)")
_RUN_TOGETHER = re.compile(_DIGITS + r"(?:([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d)?)?)?")
# A spreadsheet's day zero or day one, which it shows before a clock time of 24:00 or more.
_SPREADSHEET_DAYS = re.compile(r"(?P<one>1900-01-01|0?1[-/.]0?1[-/.](19)?00)|1899-12-3[01]|.*1900")


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def spaced_out(cells: list[str]) -> list[str]:
    """A column of times such as 201601010010, which would pass for Unix times, as dates."""
    if not all(map(_RUN_TOGETHER.fullmatch, cells)) or re.fullmatch(r"19\d{8}", cells[0]):
        return cells
    return [f"{cell[:8]} {cell[8:]:0<4}" for cell in cells]


def on_sunday(seconds: Floats) -> Bools:
    return np.asarray(seconds // DAY % 7 == 3)  # 1970 began on a Thursday.


def date_of(day: float) -> dt.date:
    return dt.date.fromordinal(int(day) + _UNIX_DAY)


def parse_stamps(
    cells: Sequence[str], order: str | None, place: Callable[[int], str]
) -> tuple[Floats, bool]:
    """Clock times or dates as seconds, and whether they are dates with no offset."""
    clock, zoned = np.zeros(len(cells)), False
    dates: list[str] = []
    for row, cell in enumerate(cells):
        if (match := _match(cell)) is None:
            raise _unlike(cell, place(row))
        dates.append(match["date"] or "")
        clock[row], zoned = _clock_seconds(match), zoned or bool(match["zone"] or match["offset"])
    if "" in dates:
        for row, date in enumerate(dates):
            if (day := _SPREADSHEET_DAYS.fullmatch(date)) is None and date:
                row = row if row > dates.index("") else dates.index("")
                raise _unlike(cells[row], place(row))
            clock[row] += DAY * bool(day and day["one"])
        # Clock times may run through midnight, in either direction.
        turns = np.cumsum(-np.round(np.diff(clock, prepend=clock[0]) / DAY) * (clock.max() <= DAY))
        return clock + DAY * (turns if len(cells) > 2 else 0), False
    readings = [days * DAY + clock for days in day_readings(dates, order, place)]
    # Of several readings, the wrong ones jump a month at midnight. Within one day all serve.
    shortest = min(readings, key=np.ptp)
    if any(np.ptp(reading - shortest) > 1e-3 for reading in readings):
        if np.abs(np.diff(shortest)).max() > DAY:
            raise InputError(
                f"{place(0)}: {dates[0]!r} could be day or month first; {SETTLE_ORDER}"
            )
        return shortest, not zoned
    # The date still matters to a change of the clock, and that is on a Sunday.
    return min(readings, key=lambda reading: not on_sunday(reading).any()), not zoned


def day_readings(
    dates: Sequence[str], order: str | None, place: Callable[[int], str]
) -> list[Floats]:
    """The days from 1970, for each order of day and month under which all dates are valid."""
    if order is not None and order not in DATE_ORDERS:
        raise InputError(unknown("date order", order, DATE_ORDERS))
    readings, failures = [], []
    for candidate in [order] if order else [*DATE_ORDERS, "ymd"]:
        days = {date: day_number(date, candidate) for date in dict.fromkeys(dates)}
        if wrong := [date for date, day in days.items() if day is None]:
            failures.append(dates.index(wrong[0]))
            continue
        reading = np.array([days[date] for date in dates], float)
        # A year of two digits comes first only where that alone makes the days consecutive.
        if candidate != "ymd" or 0 < np.abs(np.diff(reading)).max(initial=0) <= 1:
            readings.append(reading)
    if not readings:
        row = max(failures)
        raise InputError(f"{place(row)}: {dates[row]!r} is not a valid date")
    return readings


def date_in(cell: str) -> str | None:
    return match["date"] if (match := _match(cell)) else None


def offset_in(cell: str) -> float | None:
    """The seconds by which a stamp's zone is ahead of UTC, if it names one."""
    match = _match(cell)
    return _offset(match) if match and (match["zone"] or match["offset"]) else None


def as_stamp(seconds: float, with_seconds: bool = False) -> str:
    """The reverse of `parse_stamps`. A whole minute needs no seconds."""
    day, clock = divmod(round(seconds), 86_400)
    text = f"{date_of(day)} {clock // 3600:02}:{clock // 60 % 60:02}"
    return text + f":{clock % 60:02}" * bool(with_seconds or clock % 60)


def day_number(date: str, order: str) -> int | None:
    first, second, third = re.findall(r"\d+|[a-z]+", date)
    if first.isdigit() and (len(first) == 4 or (order == "ymd" and len(third) == 2)):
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


def _unlike(cell: str, place: str) -> InputError:
    cause = f"{cell[:40]!r} is not a time like those above" if cell else "no time"
    return InputError(f"{place}: {cause}; write 13:05:00 or 2024-01-31 13:05:00")


def _match(cell: str) -> re.Match[str] | None:
    cell = cell.lower()
    if _MINUTES_AND_SECONDS.fullmatch(cell):
        cell = "0:" + cell
    elif compact := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    return _STAMP.fullmatch(cell) if cell else None


def _clock_seconds(match: re.Match[str]) -> float:
    if match["hour"] is None:
        return 0.0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    seconds = (hour + 24 * int(match["days"] or 0)) * 3600 + int(match["minute"]) * 60
    return seconds - _offset(match) + float((match["second"] or "0").replace(",", "."))


def _offset(match: re.Match[str]) -> int:
    seconds = 3600 * _ZONES.get(match["zone"], 0)
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        seconds += int(offset[0] + "1") * (int(hours) * 3600 + int(minutes) * 60)
    return seconds
