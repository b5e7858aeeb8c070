"""Any stretch of time from an output folder's parts, as one run."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.grid.calendar import DAY, HOUR, Calendar
from distopt_ros.results.folder import ROWS, TIMESERIES, read_output, read_run
from distopt_ros.results.ledger import UNLISTED
from distopt_ros.results.market.revenue import REVENUE_FIGURES
from distopt_ros.results.model import Results
from distopt_ros.results.record import Overview, site_calendar
from distopt_ros.results.sessions import merged
from distopt_ros.results.storage.timeseries import extent

log = logging.getLogger(__name__)

MOST_BYTES = 2 * 10**9  # of rows in one report
_UNITS = {"": 1.0, "s": 1.0, "m": 60.0, "min": 60.0, "h": HOUR, "d": DAY, "w": 7 * DAY}
_OF_A_RUN = {"start", "stays", "timezone", "timezone_given", "metered", "buildings"}
_FLEET = {each.name for each in fields(Overview)} - _OF_A_RUN | {"columns", "engine"}
# Facts that a part of a run cannot claim
_OF_THE_WHOLE = {*REVENUE_FIGURES, "paused_instants", "skipped_instants", "background_rounds_mean"}
Moment = float | str | None


class Span(NamedTuple):
    """Each end is a length of time from the start, a negative one from the end, or a date."""

    since: Moment = None
    until: Moment = None

    def seconds(self, calendar: Calendar | None, end: float) -> tuple[float, float]:
        """On a run's time axis."""
        since = -math.inf if self.since is None else _seconds(self.since, calendar, end)
        return since, math.inf if self.until is None else _seconds(self.until, calendar, end)


EVERYTHING = Span()


class Part(NamedTuple):
    place: Path
    first: float
    last: float

    @property
    def began(self) -> float:
        """A folder that does not say was written as its run ended."""
        written = (self.place / TIMESERIES).stat().st_mtime
        return read_run(self.place).get("began") or written - self.last


def _seconds(moment: float | str, calendar: Calendar | None, end: float) -> float:
    text = str(moment).strip()
    length = re.fullmatch(r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?) *([a-z]*)", text, re.ASCII)
    if length and length[2] in _UNITS:
        return float(length[1]) * _UNITS[length[2]] + end * text.startswith("-")
    try:
        date = datetime.fromisoformat(text.replace("Z", "+00:00"))
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is neither a length of time, such as 90s, 15min, 2h or 7d, "
            "nor a date, such as 2026-01-31 or 2026-01-31 07:00"
        ) from None
    if calendar is None:
        raise InputError("this run has no dates; give a length of time from its start, such as 2h")
    if date.tzinfo:
        return date.timestamp() - calendar.origin
    return calendar.time_of(date.replace(tzinfo=timezone.utc).timestamp())


def dated_parts(out: Path) -> list[Part]:
    """Those that have rows, the oldest first."""
    parts = []
    for place in (*_shelved(out), *[out] * (out / TIMESERIES).exists()):
        if times := extent(place / TIMESERIES, growing=place == out):
            parts.append(Part(place, *times))
        elif place != out:
            log.warning("%s has lost its rows", place / TIMESERIES)
    return parts


def same_fleet(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether the rows that these two run.json describe mean the same."""
    return all(first.get(key) == second.get(key) for key in _FLEET)


def read_folder(out: Path, span: Span = EVERYTHING, newest_bytes: float = math.inf) -> Results:
    """A run may be writing there. Of its parts, only the newest that fit `newest_bytes` count."""
    for _ in range(3):
        shelved = _shelved(out)
        try:
            results = (
                _joined(out, span, newest_bytes) if shelved else within(read_output(out), span)
            )
        except (OSError, InputError):
            if _shelved(out) == shelved:
                raise
        else:
            if _shelved(out) == shelved:
                return results
    raise InputError(f"{out}: its files roll over faster than they are read; give a shorter span")


def _shelved(out: Path) -> list[Path]:
    return [part for part in ROWS.parts(out) if (part / TIMESERIES).exists()]


def within(results: Results, span: Span) -> Results:
    if span == EVERYTHING or not len(results.time):
        return results
    first, last = results.time[[0, -1]].tolist()
    since, until = span.seconds(results.calendar, last + results.period)
    return _concatenated([_cut(results, since, until)], _empty(first, last, results.calendar))


def _joined(out: Path, span: Span, newest_bytes: float) -> Results:
    if not (parts := dated_parts(out)):
        raise InputError(f"{out}: it holds no rows")
    last, run = parts[-1].last, read_run(parts[-1].place)
    calendar = site_calendar(run.get("start"), run.get("timezone"), parts[-1].began)
    since, until = span.seconds(calendar, last + run["period"])
    chosen: list[Part] = []
    size, newest = 0, None
    for part in reversed([each for each in parts if each.first < until and each.last >= since]):
        size, run = size + (part.place / TIMESERIES).stat().st_size, read_run(part.place)
        if chosen and size > newest_bytes:
            break
        if chosen and size > MOST_BYTES:
            raise InputError(f"{out}: that is over {MOST_BYTES / 1e9:g} GB of rows; give a span")
        if not same_fleet(run, newest := newest or run):
            change = f"{out}: the scenario was changed at {_stamp(chosen[-1].first, calendar)}"
            if span.since is not None:
                raise InputError(f"{change}; give a span on one side of that")
            log.warning("%s, so what came before is left out; --until reaches it", change)
            break
        chosen.append(part)
    pieces = [_cut(read_output(part.place), since, until) for part in reversed(chosen)]
    return _concatenated(pieces, _empty(parts[0].first, last, calendar))


def _empty(first: float, last: float, calendar: Calendar | None) -> str:
    ends = (_stamp(time, calendar) for time in (first, last))
    return "the span has no rows; they run from {} to {}".format(*ends)


def _stamp(time: float, calendar: Calendar | None) -> str:
    return calendar.date(time).isoformat(" ", "seconds") if calendar else f"{time:.10g} s"


def _cut(results: Results, since: float, until: float) -> Results:
    """A session that reaches into the span counts whole."""
    rows = slice(*np.searchsorted(results.time, [since - 1e-9, until - 1e-9]).tolist())
    return replace(
        results,
        columns={name: values[rows] for name, values in results.columns.items()},
        curves={name: values[rows] for name, values in results.curves.items()},
        algorithms=results.algorithms[rows],
        events=[each for each in results.events if since <= each.time < until],
        sessions=[each for each in results.sessions if each.overlaps(since, until)],
    )


def _concatenated(pieces: Sequence[Results], refusal: str) -> Results:
    if not any(piece.algorithms for piece in pieces):
        raise InputError(refusal)
    newest = pieces[-1]
    columns = {name: np.concatenate([x.columns[name] for x in pieces]) for name in newest.columns}
    curves = {
        name: np.concatenate([x.curves.get(name, np.nan * x.time) for x in pieces])
        for name in dict.fromkeys(name for piece in pieces for name in piece.curves)
    }
    facts = {name: fact for name, fact in newest.facts.items() if name not in _OF_THE_WHOLE}
    if unlisted := sum(piece.facts.get(UNLISTED, 0) for piece in pieces):
        facts[UNLISTED] = unlisted
    ends = columns["time"][0], columns["time"][-1] + newest.period
    facts["span"] = [_stamp(float(time), newest.calendar) for time in ends]
    return replace(
        newest,
        columns=columns,
        curves=curves,
        facts=facts,
        algorithms=[name for piece in pieces for name in piece.algorithms],
        events=[event for piece in pieces for event in piece.events],
        sessions=merged(pieces),
    )
