"""The time axis of a table, and the gaps in it."""

import re
from dataclasses import dataclass

import numpy as np

from distopt_ros.core import Bools, Floats, InputError, Ints
from distopt_ros.files.tables.numbers import is_number
from distopt_ros.files.tables.reader import Table, key
from distopt_ros.files.tables.times import is_stamp, parse_stamps

TIME_NAMES = ("time", "t", "timestamp", "datetime", "seconds", "sec", "elapsed", "date")
_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNITS |= {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hour": 3600.0, "hours": 3600.0}
_SHORTEST_CLOCK_STEP = 900.0  # s; rows 0:15 apart are quarter hours, but 0:02 may be seconds
_LONGEST_STEP = 1.5  # times the usual one, beyond which rows are missing


@dataclass(frozen=True, eq=False)
class Timeline:
    table: Table
    columns: list[int]  # those that tell the time
    rows: Ints  # of the table, oldest first
    times: Floats  # s from the oldest
    step: float  # s, the usual one

    def values(self, column: int, fill_gaps: bool, span: tuple[float, float]) -> Floats:
        """A column at `times`. A gap inside `span` is interpolated if allowed, or refused."""
        values = self.table.numbers(column, gaps=True)[self.rows]
        empty = np.isnan(values)
        if empty.all():
            label = self.table.label(column)
            raise InputError(f"{self.table.header_place}: the column {label} has no values")
        if not fill_gaps:
            self._refuse_gaps(column, empty, *span)
        return np.interp(self.times, self.times[~empty], values[~empty]) if empty.any() else values

    def _refuse_gaps(self, column: int, empty: Bools, start: float, end: float) -> None:
        remedy = "--fill-gaps interpolates across it"
        used = (self.times > start - self.step) & (self.times < end + self.step)
        if (empty & used).any():
            row = self.rows[np.argmax(empty & used)]
            found = repr(cell) if (cell := self.table.columns[column][row]) else "an empty cell"
            raise InputError(f"{self.table.place(row, column)}: a gap ({found}); {remedy}")
        steps = np.diff(self.times)
        long = (steps > _LONGEST_STEP * self.step) & (self.times[1:] > start)
        if (jumps := np.flatnonzero(long & (self.times[:-1] < end))).size:
            raise InputError(
                f"{self.table.place(self.rows[jumps[0] + 1])}: a gap of {steps[jumps[0]]:g} s "
                f"where rows are {self.step:g} s apart; {remedy}"
            )


def time_columns(table: Table) -> list[int]:
    """None, one, or a column of dates and one of clock times."""
    stamps = [i for i, cells in enumerate(table.columns) if any(map(is_stamp, cells[:3]))]
    clocks = [i for i in stamps if re.match(r"\d+:", table.columns[i][0])]
    dates = [i for i in stamps if not any(":" in cell for cell in table.columns[i][:3])]
    if dates and clocks:
        return [dates[0], clocks[0]]
    if (named := table.find(*TIME_NAMES)) is not None:
        return [named]
    hinted = [i for i, heading in enumerate(table.headings) if _names_time(heading)]
    if stamps or hinted:
        return (stamps or hinted)[:1]
    return [0] if len(table.columns) > 1 and any(map(is_number, table.columns[0][:3])) else []


def read_timeline(
    table: Table, step: float | None, step_option: str, date_order: str | None
) -> Timeline:
    """The rows in order of time. A `step` replaces the spacing that the file gives."""
    columns = time_columns(table)
    remedy = f"give the seconds between rows with {step_option}"
    if len(table) < 2:
        raise InputError(f"{table.place(0)}: one row is too few; two times are needed")
    if not columns and step is None:
        raise InputError(f"{table.header_place}: there is no time column; {remedy}")
    rows = np.arange(len(table))
    times = _seconds(table, columns, step, remedy, date_order) if columns else rows.astype(float)
    if np.sign(np.diff(times)).sum() < 0:
        rows, times = rows[::-1], times[::-1]
    times = np.round(times - times[0], 6 if times[0] > 1e6 else 9)
    steps = np.diff(times)
    if step is not None:
        counts = (steps > 0).all() and np.median(steps) == 1  # A counter still shows lost rows.
        ticks = times if counts else np.arange(len(rows), dtype=np.float64)
        return Timeline(table, columns, rows, step * ticks, step)
    if (steps <= 0).any():
        at = int(np.argmax(steps <= 0))
        cause = "repeats" if steps[at] == 0 else "is out of order"
        raise InputError(
            f"{table.place(rows[at + 1])}: the time {table.columns[columns[-1]][rows[at + 1]]!r} "
            f"{cause}; sort the rows or, if they are in order and evenly spaced, {remedy}"
        )
    return Timeline(table, columns, rows, times, float(np.sort(steps)[(len(steps) - 1) // 2]))


def _names_time(heading: str) -> bool:
    return bool(re.search(r"time|date|zeit|second|elapsed|epoch|^t_?m?s$", heading.lower())) or (
        key(heading) in TIME_NAMES or key(heading) in _UNITS
    )


def _seconds(
    table: Table, columns: list[int], step: float | None, remedy: str, date_order: str | None
) -> Floats:
    column = columns[0]
    cells = table.columns[column]
    if any(map(is_stamp, cells[:3])):
        if len(columns) == 2:
            cells = [" ".join(both) for both in zip(cells, table.columns[columns[1]], strict=True)]
        order = "settle it with --date-order mdy or dmy"
        times = parse_stamps(cells, date_order, lambda row: table.place(row, column), order)
        short = step is None and re.fullmatch(r"\d+:\d\d", cells[0])
        if short and 0 < np.median(np.abs(np.diff(times))) < _SHORTEST_CLOCK_STEP:
            raise InputError(f"{table.place(0)}: {cells[0]!r} could be h:mm or m:ss; {remedy}")
        return times
    times, heading = table.numbers(column), table.headings[column]
    if step is not None:
        return times
    unit = table.unit(column).lower() or re.split(r"[_ /]", heading.lower())[-1]
    if unit in _UNITS:
        return times * _UNITS[unit]
    usual = np.median(np.abs(np.diff(times)))
    if times[0] > 1e11:  # Unix time in ms, µs or ns
        return times / 1000 ** ((np.log10(times[0]) - 8) // 3)
    if usual == 1 and times[0] < 1e9 and not _names_time(heading):
        cause = "counts in ones, so it may be a sample counter and not seconds"
    elif 0 < usual < 0.005 or (0 < usual < 0.05 and 20_000 < times[0] < 80_000):
        cause = "may hold a spreadsheet's fractions of a day and not seconds"
    else:
        return times
    raise InputError(f"{table.place(0)}: column {table.label(column)} {cause}; {remedy}")
