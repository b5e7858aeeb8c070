"""The time axis of a table, and the gaps in it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distopt_ros.core import Floats, InputError, Ints
from distopt_ros.files.tables.numbers import is_missing
from distopt_ros.files.tables.table import Table
from distopt_ros.files.tables.times.clock_changes import undo_clock_changes
from distopt_ros.files.tables.times.column import read_times, time_columns
from distopt_ros.grid.calendar import DAY, HOUR

log = logging.getLogger(__name__)

_LONGEST_STEP = 1.5  # times the usual one, beyond which rows are missing
_RARE = 0.05  # of the rows; a time that repeats no more often is a fault of that row alone
_OUTAGE_CODES = (-999, -999.9, -9999, -9999.9, -32768, -99999, -999999)
_FILL = "--fill-gaps interpolates across it"


@dataclass(frozen=True, eq=False)
class Timeline:
    table: Table
    rows: Ints  # of the table, oldest first
    firsts: Ints  # where each time begins in `rows`, since a few may have several
    times: Floats  # s from the oldest
    step: float  # s, the usual one
    origin: float | None = None  # of a file with dates: the oldest, in s from 1970
    local: bool = False  # whether that is on a clock whose zone the file does not name

    def values(
        self, column: int, numbers: Floats, fill_gaps: bool, span: tuple[float, float]
    ) -> Floats:
        """A column's `numbers` at `times`. A gap inside `span` is interpolated, or refused."""
        coded = np.isin(numbers, _OUTAGE_CODES)
        lowest = np.nanmin(numbers[~coded], initial=0)
        numbers = np.where(coded & (numbers < 2 * lowest), np.nan, numbers)[self.rows]
        values = np.fmin.reduceat(numbers, self.firsts)
        disputed = values < np.fmax.reduceat(numbers, self.firsts)
        empty = np.isnan(values) | disputed
        if empty.all():
            label = self.table.label(column)
            raise InputError(f"{self.table.header_place}: the column {label} has no values")
        start, end = span
        used = (self.times > start - self.step) & (self.times < end + self.step)
        if not fill_gaps and (empty & used).any():
            row = self.rows[self.firsts[at := np.argmax(empty & used)]]
            found = repr(cell) if (cell := self.table.columns[column][row]) else "an empty cell"
            found = "its time has two values" if disputed[at] else found
            raise InputError(f"{self.table.place(row, column)}: a gap ({found}); {_FILL}")
        self._check_jumps(self.times[~empty], self.firsts[~empty], fill_gaps, start, end)
        return np.interp(self.times, self.times[~empty], values[~empty]) if empty.any() else values

    def _check_jumps(
        self, times: Floats, firsts: Ints, fill_gaps: bool, start: float, end: float
    ) -> None:
        steps = np.diff(times)
        long = (steps > _LONGEST_STEP * self.step) & (times[1:] > start) & (times[:-1] < end)
        if not long.any():
            return
        at = int(np.argmax(steps * long if fill_gaps else long))
        gap = (
            f"{self.table.place(self.rows[firsts[at + 1]])}: a gap of {steps[at]:g} s "
            f"where rows are {self.step:g} s apart"
        )
        if not fill_gaps:
            raise InputError(f"{gap}; {_FILL}")
        log.warning("%s is the longest that was filled", gap)


def read_timeline(
    table: Table,
    wanted: Sequence[int],
    step: float | None,
    step_option: str,
    date_order: str | None,
    day: int | None = None,
) -> Timeline:
    """The rows of one series in order of time. A `step` replaces the spacing that the file gives.

    The columns of values are `wanted`. `day` dates the clock times of a column-a-day table.
    """
    columns, rows = time_columns(table), np.arange(len(table))
    remedy = f"give the seconds between rows with {step_option}"
    if len(table) < 2:
        raise InputError(f"{table.place(0)}: one row is too few; two times are needed")
    times, local, doubt = rows.astype(np.float64), False, "there is no time column"
    if columns:
        times, local, doubt = read_times(table, columns, date_order)
    if doubt and step is None:
        raise InputError(f"{table.place(0) if columns else table.header_place}: {doubt}; {remedy}")
    if np.sign(np.diff(times)).sum() < 0:
        rows, times = rows[::-1], times[::-1]
    if day is not None and times[0] < DAY:
        times, local = times + day * DAY, True
    if local:
        rows, times = _elapsed(table, wanted, rows, times)
    dated = local or times[0] > 1e6
    origin = float(times[0]) if dated else None
    times = np.round(times - times[0], 6 if dated else 9)
    if (restart := _restart(times)) is not None:
        several = (
            f"{table.place(rows[restart])}: the times begin again, so the file may hold several "
            "series"
        )
        if step is None or dated:
            raise InputError(f"{several}; keep one, or add a column that names each")
        log.warning("%s, which %s joins end to end", several, step_option)
    if step is not None:
        steps, each = np.diff(times), np.arange(len(rows))
        counts = (steps > 0).all() and np.median(steps) == 1  # A counter still shows lost rows.
        ticks = times if counts else each.astype(np.float64)
        return Timeline(table, rows, each, step * ticks, step)
    if (np.diff(times) <= 0).any() and times.any():
        rows, times = _without_copies(table, wanted, rows, times)
    steps = np.diff(times)
    wrong = steps <= 0 if (steps == 0).sum() > _RARE * len(rows) else steps < 0
    if wrong.any():
        row = rows[at := int(wrong.argmax()) + 1]
        cause = "is out of order; sort the rows or," if times[at] < times[at - 1] else "repeats;"
        raise InputError(
            f"{table.place(row)}: the time {table.columns[columns[-1]][row]!r} {cause} "
            f"if the rows are one series in order, with none missing or extra, {remedy}"
        )
    times, firsts = np.unique(times, return_index=True)
    return Timeline(table, rows, firsts, times, _usual_step(times), origin, local)


def _usual_step(times: Floats) -> float:
    steps = np.diff(times)
    steps = np.sort(steps[steps > 0])
    return float(steps[(len(steps) - 1) // 2]) if steps.size else 0.0


def _elapsed(table: Table, wanted: Sequence[int], rows: Ints, clock: Floats) -> tuple[Ints, Floats]:
    def blank(at: int) -> bool:
        return all(is_missing(table.columns[column][rows[at]]) for column in wanted)

    # Some meters end a day with 0:00 of that same date.
    steps = np.diff(clock, prepend=clock[0])
    clock = clock + DAY * ((clock % DAY == 0) & (steps > -DAY) & (steps <= HOUR - DAY))
    times, real, changes = undo_clock_changes(clock, _usual_step(clock), blank)
    if not changes:
        return rows, clock
    log.warning("%s: read as local time, with %d of the clock's changes", table.path, changes)
    rows, times, clock = rows[real], times[real], clock[real]
    # Only the two hours that alternate are sorted, so that other disorder is still refused.
    order = np.lexsort((times, np.cumsum(np.diff(clock, prepend=clock[0]) < 0)))
    return rows[order], times[order]


def _restart(times: Floats) -> int | None:
    """Where the times go back over much that they have covered; 12-hour clocks aside."""
    steps = np.diff(times)
    back = np.flatnonzero((steps < 0) & (np.abs(steps + 12 * HOUR) > HOUR))
    if not back.size:
        return None
    at = int(back[np.argmin(steps[back])]) + 1
    covered = (times[at:] >= times[:at].min()) & (times[at:] <= times[:at].max())
    return at if covered.sum() > 1 and -steps[at - 1] >= 0.9 * np.ptp(times[:at]) else None


def _without_copies(
    table: Table, wanted: Sequence[int], rows: Ints, times: Floats
) -> tuple[Ints, Floats]:
    """Exports that overlap hold some rows twice."""
    firsts: dict[tuple[object, ...], int] = {}
    for at, (row, time) in enumerate(zip(rows.tolist(), times.tolist(), strict=True)):
        firsts.setdefault((time, *(table.columns[column][row] for column in wanted)), at)
    kept = np.array(list(firsts.values()))
    return rows[kept], times[kept]
