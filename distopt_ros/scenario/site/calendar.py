"""The keys `timezone` and `start`, and any other date and time."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from distopt_ros.core import InputError, unknown
from distopt_ros.files.sessions.reader import Sessions
from distopt_ros.files.tables.times.stamps import (
    as_stamp,
    date_in,
    is_stamp,
    offset_in,
    parse_stamps,
)
from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.calendar import DAY, Calendar
from distopt_ros.scenario.schema import ScenarioKeys

NOW = "now"
_UNDATED = 19_723 * DAY  # 2024-01-01, for a run that names no day


def read_zone(keys: ScenarioKeys) -> str:
    """Empty if this machine's has no name."""
    if keys.timezone is None:
        linked = str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2]
        return name if _is_zone(name := os.environ.get("TZ", linked).lstrip(":")) else ""
    if not _is_zone(keys.timezone):
        cause = unknown("timezone", keys.timezone, sorted(available_timezones()))
        raise KeyedError(
            cause.partition("; choose")[0] + "; give one such as Europe/Berlin", "timezone"
        )
    return keys.timezone


def _is_zone(name: str) -> bool:
    with suppress(LookupError, ValueError, OSError):
        return bool(ZoneInfo(name))
    return False


def read_calendar(
    keys: ScenarioKeys, zone: str, sessions: Sessions | None, buildings: Sequence[float]
) -> Calendar:
    """By default it begins at midnight before the first session, or as the `buildings` do."""
    usual = max(buildings, default=_UNDATED)
    usual = usual if sessions is None else float(sessions.arrival.min()) // DAY * DAY
    calendar, text, day = Calendar(0.0, zone), keys.start, usual // DAY * DAY
    if text is None:
        return calendar.at(usual)
    if text == NOW:
        return Calendar(time.time() // 1, zone)
    if not is_stamp(text):
        raise KeyedError(f"start must be 2024-01-31 07:00, 07:00 or now, not {text!r}", "start")
    with blaming("start"):
        start = parse_stamps([text], keys.date_order, lambda _: "start")[0][0]
    start = float(start) + day * (date_in(text) is None)
    # Without a timezone, a time that has an offset is the site's as it is written.
    if (offset := offset_in(text)) is not None and keys.timezone:
        calendar = Calendar(start, zone)
    else:
        calendar = calendar.at(start + (offset or 0))
    if sessions and not day - DAY < (start := calendar.local(0)) <= sessions.departure.max():
        span = " to ".join(map(as_stamp, (sessions.arrival.min(), sessions.departure.max())))
        raise KeyedError(f"start is {as_stamp(start)}, but the sessions run from {span}", "start")
    return calendar


def read_date(key: str, text: str, order: str | None) -> float:
    """In seconds from 1970: on the wall clock, unless it names its offset."""
    if date_in(text) is None:
        raise KeyedError(f"{key} must have a date, such as 2026-01-31, not {text!r}", key)
    try:
        if order is None and len({_parsed(text, each) for each in ("mdy", "dmy")} - {None}) > 1:
            raise InputError(f"{text!r} could be day or month first; write it as 2026-01-31")
        return float(parse_stamps([text], order, lambda _: key)[0][0])
    except InputError as error:
        raise KeyedError(str(error), key) from None


def _parsed(text: str, order: str) -> float | None:
    with suppress(InputError):
        return float(parse_stamps([text], order, str)[0][0])
    return None
