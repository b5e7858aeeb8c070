"""The files of a building's load and PV, read by the site's calendar."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.series import choose_column
from distopt_ros.files.tables.times.column import read_times, time_columns
from distopt_ros.files.tables.times.stamps import as_stamp, is_stamp
from distopt_ros.files.tables.times.timeline import Timeline, read_timeline
from distopt_ros.files.tables.units import POWER
from distopt_ros.grid.calendar import DAY, Calendar
from distopt_ros.signals.from_files import VALUE_NAMES

_REGULAR = 0.75  # of its steps; in a file with so many alike, a longer one is a gap


@dataclass(frozen=True)
class BuildingFile:
    """Its times are dates, times of the run's first day, or seconds from the run's start."""

    timeline: Timeline
    column: int
    role: str  # load or pv
    written: Floats  # the timeline's times as the file gives them

    @classmethod
    def read(
        cls, path: Path, column: str | None, role: str, date_order: str | None
    ) -> "BuildingFile":
        try:
            table, k, day = choose_column(path, VALUE_NAMES[role], column, None, "--", date_order)
            timeline = read_timeline(table, [k], None, "--step", date_order, day)
        except InputError as error:  # The flags of a signal's file are not for this one.
            cause = str(error).replace("---column", "{file, column}")
            for remedy in ("; give the seconds", " or, if the rows", "; if the rows"):
                cause = cause.partition(remedy)[0]
            raise InputError(cause) from None
        written = read_times(table, time_columns(table), date_order).seconds
        return cls(timeline, k, role, written[timeline.rows[timeline.firsts]])

    def first(self, calendar: Calendar) -> float | None:
        """The local time of its oldest row, if it has dates."""
        return None if self.timeline.origin is None else calendar.local(self._times(calendar)[0])

    def during(self, calendar: Calendar, duration: float, fill_gaps: bool) -> tuple[Floats, Floats]:
        """The seconds of the run and the kW of each row that holds in it."""
        timeline, times = self.timeline, self._times(calendar)
        steps = np.diff(timeline.times)
        if (steps <= 1.5 * timeline.step).mean() < _REGULAR:
            timeline = replace(timeline, step=float(steps.max()))
        end = times[-1] + timeline.step
        if times[0] > 1e-6 or end < duration - 1e-6:
            covered, run = (_span(calendar, *each) for each in ((times[0], end), (0, duration)))
            raise InputError(
                f"{timeline.table.path} covers {covered}, but the run lasts from {run}"
            )
        kept = np.flatnonzero(times < np.r_[np.minimum.accumulate(times[::-1])[-2::-1], np.inf])
        first, last = np.searchsorted(times[kept], [1e-6, duration])
        kept = kept[first - 1 : last]
        numbers = timeline.table.measure(self.column, POWER, gaps=True).converted
        since = timeline.times[kept[0]]
        until = timeline.times[kept[-1]] + duration - times[kept[-1]]
        values = timeline.values(self.column, numbers, fill_gaps, (since, until))
        if self.role == "pv" and -values.min() > 10 * max(values.max(), 0.0) and values.min() < -1:
            raise InputError(f"{timeline.table.path}: what PV yields must be above 0, not below")
        return times[kept], values[kept]

    def _times(self, calendar: Calendar) -> Floats:
        timeline, table = self.timeline, self.timeline.table
        if timeline.origin is None:
            if not is_stamp(table.columns[time_columns(table)[-1]][0]):
                return self.written
            local = calendar.local(0) // DAY * DAY + self.written[0] % DAY + timeline.times
            return np.array(list(map(calendar.time_of, local.tolist())))
        if not timeline.local:
            return np.asarray(timeline.origin - calendar.origin + timeline.times)
        # The timeline tells a repeated hour from the first, and the calendar settles the rest.
        elapsed = timeline.origin + timeline.times
        shown = elapsed + (self.written - elapsed + DAY / 2) % DAY - DAY / 2
        guessed = calendar.time_of(timeline.origin) + timeline.times
        return np.array(
            [
                time if abs(calendar.local(time) - local) < 1 else calendar.time_of(local)
                for time, local in zip(guessed.tolist(), shown.tolist(), strict=True)
            ]
        )


def _span(calendar: Calendar, since: float, until: float) -> str:
    return f"{as_stamp(calendar.local(since))} to {as_stamp(calendar.local(until))}"
