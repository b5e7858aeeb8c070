"""The ledger's subscriber that puts each row on the disk as it happens.

timeseries.csv and run.json are the growing part. A full part moves to earlier/, where it is an
output folder of its own. A part without timeseries.csv does not count, so moving that file is the
one step that decides, wherever the process may die.
"""

import errno
import math
import os
import shutil
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.files.atomic import replacing
from distopt_ros.results import folder
from distopt_ros.results.folder import REPORT, ROWS, RUN, SESSIONS, SUMMARY, TIMESERIES
from distopt_ros.results.ledger import MOST_EVENTS, UNLISTED, Ledger
from distopt_ros.results.model import Results
from distopt_ros.results.record import Event
from distopt_ros.results.rows import COLUMNS, Row
from distopt_ros.results.storage import timeseries
from distopt_ros.results.storage.archive import Retention
from distopt_ros.results.storage.spans import dated_parts, same_fleet

PART_BYTES = 64 * 2**20
_EVENT_BYTES = 300
_MOST_WAITING = 1000  # rows, while the disk refuses them
_NOTES_RATE = 2000  # bytes a second that rewriting run.json may cost; sites have flash cards


class Journal:
    """`epoch` gives the Unix time of the fleet's instant 0."""

    def __init__(
        self, out: Path, ledger: Ledger, retention: Retention, epoch: Callable[[], float]
    ) -> None:
        out.mkdir(parents=True, exist_ok=True)
        folder.require_resumable(out, ledger.overview, ledger.engine)
        self.trouble, self.lost_rows = "", 0
        self._out, self._ledger, self._retention, self._epoch = out, ledger, retention, epoch
        self._path, self._previous = out / TIMESERIES, dated_parts(out)[-1:]
        self._columns = [column for column in COLUMNS if vars(ledger.overview)[column.of]]
        self._curves: list[str] = []
        self._waiting: deque[Row] = deque(maxlen=_MOST_WAITING)
        self._began: float | None = None  # the Unix time of the folder's time 0
        self._offset = 0.0  # s from that to this run's time 0
        self._first = math.inf  # the time of the part's first row
        self._whole = not self._previous  # whether this part is the run, with nothing left out
        self._saved, self._save_at = "", 0.0

    @property
    def carries_on(self) -> bool:
        return bool(self._previous)

    def __call__(self, row: Row) -> None:
        if len(self._waiting) == _MOST_WAITING:
            self.lost_rows, self._whole = self.lost_rows + 1, False
        self._waiting.append(row)
        self._attempt(self._drain)

    def checkpoint(self) -> None:
        """Save the events and the sessions if that is due, and delete what is past its bound."""
        self._attempt(lambda: ROWS.prune(self._out, self._retention))
        self._attempt(self._drain if time.monotonic() < self._save_at else self.flush)

    def flush(self, closed: bool = False) -> None:
        self._drain()
        if self._began is not None:
            self._describe(closed)

    def close(self, facts: Mapping[str, Any]) -> None:
        """`facts` are those of the closing summary, which a later report repeats."""
        self._ledger.facts |= facts if self._whole else {}
        self.flush(closed=True)

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
            self.trouble = ""
        except OSError as error:
            self.trouble = f"the results cannot be written: {error.strerror or error}"

    def _drain(self) -> None:
        while self._waiting:
            if self._began is None:
                self._take_over(self._waiting[0])
            self._write(self._waiting[0])
            self._waiting.popleft()

    def _take_over(self, row: Row) -> None:
        """Join the folder's time axis. After a restart of the monitor alone, join its last part."""
        if not self._previous:
            self._began = self._epoch()
            return
        (part,), period = self._previous, self._ledger.overview.period
        run, began = folder.read_run(part.place), part.began
        elapsed, self._offset = self._epoch() - began, run.get("offset", 0.0)
        in_step = abs(elapsed - self._offset) <= 2 + 2 * period
        if not (same_run := in_step and row.time + self._offset > part.last):
            self._offset = period * round(max(elapsed, part.last + period - row.time) / period)
        if not same_run:
            self._ledger.sessions.resume(run, run.get("offset", 0.0) - self._offset)
        if part.place == self._out:
            if run.get("open"):
                timeseries.drop_torn_line(self._path)
            if same_run and same_fleet(run, folder.description(self._notes())):
                for stale in (SUMMARY, REPORT):
                    (self._out / stale).unlink(missing_ok=True)
                self._first, self._curves = part.first, timeseries.curves_in(self._path)
                self._recall(run)
            else:
                self._shelve()
        self._began = began
        self._describe()

    def _recall(self, run: Mapping[str, Any]) -> None:
        ledger, events = self._ledger, (Event(**each) for each in run["events"])
        ledger.events[:0] = [replace(each, time=each.time - self._offset) for each in events]
        ledger.facts |= {key: run["facts"][key] for key in run["facts"].keys() & {UNLISTED}}
        ledger.sessions.recall(run.get("stations_seen", {}))

    def _write(self, row: Row) -> None:
        at, size = row.time + self._offset, self._path.stat().st_size if self._path.exists() else 0
        events = len(self._ledger.events)
        crowded = self._retention.rolls and events >= MOST_EVENTS / 2
        filled = size + _EVENT_BYTES * events, PART_BYTES, at - self._first
        if size and self._first < at and (crowded or self._retention.is_full(*filled)):
            self._roll(row.time)
        figures = {name: x for name, x in row.figures.items() if not isinstance(x, list)}
        new = [name for name in figures if name not in self._curves]
        if self._first > at or not self._path.exists():
            self._describe()
            with replacing(self._path) as file:
                overview = vars(self._ledger.overview)
                file.write(timeseries.header(self._columns, overview, self._curves + new))
            self._first = at
        elif new:
            timeseries.add_curves(self._path, new)
        self._curves += new
        curves = [figures.get(name, math.nan) for name in self._curves]
        numbers = np.hstack([at, *(column.value(row) for column in self._columns[1:]), curves])
        self._append(timeseries.line(numbers.tolist(), row.algorithm).encode())

    def _append(self, data: bytes) -> None:
        with self._path.open("ab", buffering=0) as file:
            size = file.tell()
            if file.write(data) < len(data):
                file.truncate(size)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _roll(self, before: float) -> None:
        ledger, self._whole = self._ledger, False
        later = [event for event in ledger.events if event.time >= before]
        self._describe(closed=True, before=before)
        self._shelve()
        ledger.events[:], self._first, self._saved = later, math.inf, ""
        ledger.facts.pop(UNLISTED, None)
        ledger.sessions.forget(before)
        ROWS.prune(self._out, self._retention)

    def _shelve(self) -> None:
        (part := ROWS.next_part(self._out)).mkdir()
        try:
            shutil.copyfile(self._out / RUN, part / RUN)
        except OSError:  # A full disk must not leave a folder behind at each try.
            ROWS.remove(part)
            raise
        for name in (SUMMARY, REPORT, SESSIONS, TIMESERIES):
            if (self._out / name).exists():
                (self._out / name).rename(part / name)

    def _notes(self, before: float = math.inf) -> Results:
        """The part without its rows, on the folder's time axis."""
        notes, offset = self._ledger.results(), self._offset
        return replace(
            notes,
            began=self._began,
            offset=offset,
            start=None if notes.start is None else self._ledger.calendar.local(-offset),
            events=[replace(x, time=x.time + offset) for x in notes.events if x.time < before],
            sessions=[each.later(offset) for each in notes.sessions],
        )

    def _describe(self, closed: bool = False, before: float = math.inf) -> None:
        notes = self._notes(before)
        seen = self._ledger.sessions.memory()
        more = {"open": not closed, "stations_seen": seen}
        text = folder.run_text(notes, more, plain_format=closed and self._whole)
        if text != self._saved:
            folder.write_description(self._out, notes, text)
            self._saved, self._save_at = text, time.monotonic() + len(text) / _NOTES_RATE
