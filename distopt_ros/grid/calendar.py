"""The site's one clock: the local date and time of each second of a run."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

HOUR, DAY = 3600.0, 86_400.0
_QUARTER = 900.0  # s; clocks change only at a multiple of it


@dataclass(frozen=True)
class Calendar:
    """A `time` counts seconds from the origin. A `local` one counts from 1970 on the wall clock."""

    origin: float = 0.0  # Unix time
    zone: str = "UTC"  # an IANA name; empty for this machine's rules

    def local(self, time: float) -> float:
        unix = self.origin + time
        return unix + _utc_offset(self.zone, unix // _QUARTER)

    def time_of(self, local: float) -> float:
        """Of an hour that is repeated, the first. One that is left out runs on into the next."""
        before, after = (_utc_offset(self.zone, (local + x) // _QUARTER) for x in (-DAY, DAY))
        first, second = local - before - self.origin, local - after - self.origin
        shown = [abs(self.local(time) - local) < 1 for time in (first, second)]
        return second if shown == [False, True] else first

    def at(self, local: float) -> "Calendar":
        """The one that begins at this local time."""
        return replace(self, origin=replace(self, origin=0.0).time_of(local))

    def date(self, time: float) -> datetime:
        return _date(self.zone, self.origin + time)


@dataclass(frozen=True)
class Timekeeping:
    """How a node tells the site's time. An `epoch` is the Unix time of the fleet's instant 0."""

    planned: Calendar = field(default_factory=Calendar)
    wall: bool = False  # whether it is the machines' own time; otherwise the planned one is played
    agreed: bool = False  # whether the agents compare their clocks, and do not just count instants
    began: float = 0.0  # the Unix time of the output folder's time 0, if the run resumes one

    def offset(self, epoch: float, period: float) -> int:
        """The instants from the output folder's time 0 to the fleet's."""
        return round((epoch - self.began) / period) if self.began else 0

    def calendar(self, epoch: float, period: float) -> Calendar:
        """With its origin at the fleet's instant 0."""
        played = self.planned.origin + period * self.offset(epoch, period)
        return replace(self.planned, origin=epoch if self.wall else played)


def _date(zone: str, unix: float) -> datetime:
    return datetime.fromtimestamp(unix, timezone.utc).astimezone(ZoneInfo(zone) if zone else None)


def _utc_offset(zone: str, quarter: float) -> float:
    """A driver may state a departure in any year, so far dates have the nearest one's."""
    return _offset_at(zone, min(max(quarter * _QUARTER, -2e9), 3e10))


@lru_cache(maxsize=4096)
def _offset_at(zone: str, unix: float) -> float:
    offset = _date(zone, unix).utcoffset()
    return offset.total_seconds() if offset else 0.0
