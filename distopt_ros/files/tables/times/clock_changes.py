"""Daylight saving in local times that carry no offset.

A file names no time zone, so a change is known by its shape and its date: an hour that is repeated
or left out early on a Sunday on which North America, Europe, Australia or New Zealand change.
"""

import datetime as dt
from collections.abc import Callable

import numpy as np

from distopt_ros.core import Bools, Floats
from distopt_ros.files.tables.times.stamps import date_of, on_sunday
from distopt_ros.grid.calendar import DAY, HOUR

_NIGHT = 4 * HOUR


def undo_clock_changes(
    clock: Floats, step: float, blank: Callable[[int], bool]
) -> tuple[Floats, Bools, int]:
    """Elapsed seconds for local times that are oldest first; the rows that exist; the changes.

    An hour that never was may have rows, if they are `blank`.
    """
    shifts, later = np.zeros(len(clock) + 1), np.zeros(len(clock))
    real, changes = np.ones(len(clock), bool), 0
    days, seconds = np.divmod(clock, DAY)
    early = on_sunday(clock) & (seconds <= _NIGHT + step) & (0 < step <= HOUR)
    for day in np.unique(days[early]).tolist():
        rows = np.flatnonzero(early & (days == day))
        date, steps = date_of(day), np.diff(clock[rows])
        back, again = np.flatnonzero(steps < 0), np.flatnonzero(steps == 0)
        if _falls_back(date) and len(back) == 1 and steps[back[0]] >= -HOUR:
            shifts[rows[back[0] + 1]] += HOUR
        elif _falls_back(date) and not len(back) and HOUR / 2 <= len(again) * step <= HOUR:
            later[rows[again + 1]] = HOUR  # Sorted as text, the two hours alternate.
            shifts[rows[again[-1] + 1] + 1] += HOUR
        elif _springs_forward(date):
            rows = np.r_[max(rows[0] - 1, 0), rows]
            rows = rows[[not blank(row) for row in rows]]
            skips = np.abs(np.diff(clock[rows]) - HOUR - step) <= step / 2
            if skips.sum() != 1:
                continue
            before, after = rows[skips.argmax() :][:2]
            if min(seconds[after] % HOUR, -seconds[after] % HOUR) > step:
                continue
            real[before + 1 : after], shifts[after] = False, shifts[after] - HOUR
        else:
            continue
        changes += 1
    return clock + np.cumsum(shifts)[:-1] + later, real, changes


def _falls_back(sunday: dt.date) -> bool:
    return _is_first(sunday, (4, 11)) or _is_last(sunday, (10,))


def _springs_forward(sunday: dt.date) -> bool:
    second_of_march = sunday.month == 3 and 8 <= sunday.day <= 14
    return second_of_march or _is_first(sunday, (4, 10)) or _is_last(sunday, (3, 9))


def _is_first(sunday: dt.date, months: tuple[int, ...]) -> bool:
    return sunday.month in months and sunday.day <= 7


def _is_last(sunday: dt.date, months: tuple[int, ...]) -> bool:
    return sunday.month in months and (sunday + dt.timedelta(7)).month != sunday.month
