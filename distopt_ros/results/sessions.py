"""The cars' sessions: what the stations saw of them, against what the simulated cars needed."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from distopt_ros.files.atomic import replacing
from distopt_ros.files.tables.graphs import guarded
from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.devices import Car, Quality, Stay
from distopt_ros.results.market.scores import ratio
from distopt_ros.results.record import Overview, Record, Session
from distopt_ros.results.rows import Row

HEADINGS = ("station", "arrival", "departure", "charged_kwh")
SERVED = 0.95  # of its need
_LONGEST_OUTAGE = 3600.0  # s after which a car that is found at a station is taken for another
_RECONNECTING = 30.0  # s for which a station that is back may not have told of its car yet


def merged(parts: Sequence[Record]) -> list[Session]:
    """One that spans several parts is in each, as far as it was known by then.

    A restart plays the simulated stays anew, so those that overlap at a station are added up.
    """
    known: dict[tuple[str, float, int], Session] = {}
    for run, (_, pieces) in enumerate(groupby(parts, lambda part: (part.stays, part.offset))):
        for each in (each for piece in pieces for each in piece.sessions):
            key = each.station, round(each.arrival, 3), 0 if each.needed_kwh is None else run
            charged = max(each.charged_kwh, known.get(key, each).charged_kwh)
            known[key] = replace(each, charged_kwh=charged)
    joined: dict[str, list[Session]] = defaultdict(list)
    for each in _in_order(known.values()):
        own = joined[each.station]
        if own and own[-1].needed_kwh is not None and each.arrival < (own[-1].departure or 0.0):
            before = own.pop()
            needed = (before.needed_kwh or 0.0) + (each.needed_kwh or 0.0)
            charged = before.charged_kwh + each.charged_kwh
            own.append(
                replace(each, arrival=before.arrival, charged_kwh=charged, needed_kwh=needed)
            )
        else:
            own.append(each)
    return _in_order(each for own in joined.values() for each in own)


def _in_order(sessions: Iterable[Session]) -> list[Session]:
    return sorted(sessions, key=lambda each: (each.arrival, each.station))


@dataclass
class _Seen:
    car: Car
    first: float
    last: float
    earlier_kwh: float = 0.0
    left: float | None = None  # when its station was first seen without it
    interrupted: bool = False  # whether its station has been unknown since `last`

    @property
    def charged_kwh(self) -> float:
        return self.earlier_kwh + self.car.charged_kwh

    def is_still(self, car: Car, time: float) -> bool:
        """A bridge that has restarted takes each car for a new one."""
        if car.arrival == self.car.arrival:
            return True
        gone = self.left is not None and time - self.left > _RECONNECTING
        other = abs(car.requested_kwh - self.car.requested_kwh) > 0
        return self.interrupted and time - self.last <= _LONGEST_OUTAGE and not (gone or other)


class SessionLog:
    """A subscriber of the ledger."""

    def __init__(self, overview: Overview) -> None:
        self._overview, self._since, self._end = overview, -math.inf, 0.0
        self._seen: dict[int, list[_Seen]] = defaultdict(list)  # by agent
        self._newest: dict[tuple[int, int], _Seen] = {}  # by agent and station

    def __call__(self, row: Row) -> None:
        self._end = time = row.time
        present = {(k, car.station): car for k, x in row.energy_states.items() for car in x.cars}
        for (agent, station), seen in self._newest.items():
            lost = station in row.qualities.get(agent, Quality()).lost_stations
            if lost or agent not in row.energy_states:
                seen.interrupted |= seen.left is None
                if (last_known := present.get((agent, station))) and last_known[:2] == seen.car[:2]:
                    del present[agent, station]
            elif seen.left is None and (agent, station) not in present:
                seen.left = time
        for place, car in present.items():
            self._see(place, car, time)

    def _see(self, place: tuple[int, int], car: Car, time: float) -> None:
        seen = self._newest.get(place)
        if seen is None or not seen.is_still(car, time):
            if seen and seen.left is None:
                seen.left = time
            self._add(place[0], _Seen(car, time, time))
            return
        # A bridge that has restarted counts from 0.
        seen.earlier_kwh += max(seen.car.charged_kwh - car.charged_kwh, 0.0)
        seen.car, seen.last, seen.left, seen.interrupted = car, time, None, False

    def _add(self, agent: int, seen: _Seen) -> None:
        self._seen[agent].append(seen)
        self._newest[agent, seen.car.station] = seen

    def forget(self, before: float) -> None:
        """The cars that had left by then."""
        self._since = before
        self._newest = {place: x for place, x in self._newest.items() if x.left is None}
        for known in self._seen.values():
            known[:] = [seen for seen in known if seen.left is None]

    def memory(self) -> dict[str, Any]:
        """What `recall` and `resume` need after a restart, for JSON."""
        seen = [[k, *vars(x).values()] for k, known in self._seen.items() for x in known]
        return {"cars": seen, "since": self._since} if self._overview.stations else {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """After a restart of the monitor alone."""
        self._since = -math.inf if memory.get("since") is None else memory["since"]
        for agent, seen in _remembered(memory):
            self._add(agent, seen)

    def resume(self, run: Mapping[str, Any], shift: float) -> None:
        """Look out for the real cars that the last run left. `shift` brings its times to ours."""
        overview, current = self._overview, "rating" in run  # Older runs do not say who has left.
        for agent, seen in _remembered(run.get("stations_seen", {}) if current else {}):
            name = run["names"][agent]
            before, now = run["stations"].get(name, []), overview.stations.get(name, [])
            station = before[seen.car.station : seen.car.station + 1]
            if seen.left is None and name not in overview.stays and station and station[0] in now:
                car = seen.car._replace(station=now.index(station[0]), arrival=math.nan)
                times = seen.first + shift, seen.last + shift
                self._add(
                    overview.names.index(name), _Seen(car, *times, seen.earlier_kwh, None, True)
                )

    def sessions(self) -> list[Session]:
        overview, sessions = self._overview, []
        for agent, name in enumerate(overview.names):
            stations = overview.stations.get(name, [])
            seen = [each for each in self._seen.get(agent, ()) if each.car.station < len(stations)]
            if name in overview.stays:
                stays = [Stay(**each) for each in overview.stays[name]]
                sessions += self._of_stays(stations, stays, seen)
            else:
                sessions += [_as_seen(stations, each, overview.period) for each in seen]
        return _in_order(sessions)

    def _of_stays(self, stations: list[str], stays: list[Stay], seen: list[_Seen]) -> list[Session]:
        """An emulator's clock is a little off, so a car belongs to the stay it overlaps most."""
        charged, at = dict.fromkeys(stays, 0.0), defaultdict(list)
        for stay in stays:
            at[stay.station].append(stay)
        for each in (each for each in seen if each.car.station in at):
            charged[_likeliest(at[each.car.station], each)] += each.charged_kwh
        return [
            Session(
                *(stations[stay.station], stay.arrival, stay.departure, charged[stay]),
                requested_kwh=stay.requested_kwh,
                needed_kwh=stay.delivered_kwh * _part_within(stay, self._end),
            )
            for stay in stays
            if stay.arrival <= self._end and (stay.departure >= self._since or charged[stay])
        ]


def _remembered(memory: Mapping[str, Any]) -> Iterator[tuple[int, _Seen]]:
    for agent, values, *times in memory.get("cars", ()):
        yield agent, _Seen(Car._make(math.nan if x is None else x for x in values), *times)


def _as_seen(stations: list[str], seen: _Seen, period: float) -> Session:
    car, left = seen.car, None if seen.left is None else seen.last + period
    requested = None if math.isnan(car.requested_kwh) else car.requested_kwh
    return Session(stations[car.station], seen.first, left, seen.charged_kwh, requested, None)


def _overlap(stay: Stay, first: float, last: float) -> float:
    return min(stay.departure, last) - max(stay.arrival, first)


def _likeliest(stays: list[Stay], seen: _Seen) -> Stay:
    return max(
        stays,
        key=lambda stay: (stay.arrival == seen.car.arrival, _overlap(stay, seen.first, seen.last)),
    )


def _part_within(stay: Stay, end: float) -> float:
    length = stay.departure - stay.arrival
    return _overlap(stay, 0.0, end) / length if length else 1.0


def has_left(session: Session, results: Record) -> bool:
    """A simulated car's departure is known beforehand, and may lie beyond the run."""
    end = results.time[-1] + results.period
    return session.departure is not None and bool(session.departure <= end)


def _energy_share(sessions: Sequence[Session]) -> float:
    return ratio(sum(x.met_kwh for x in sessions), sum(x.needed_kwh or 0.0 for x in sessions))


def session_figures(results: Record) -> dict[str, Any]:
    """For summary.json."""
    known = [each for each in results.sessions if each.needed_kwh is not None]
    needs = [each.needed_kwh or 0.0 for each in known]
    share = {"energy_share": _energy_share(known)}
    if not results.stations:
        return share
    served = sum(each.met_kwh >= SERVED * need for each, need in zip(known, needs, strict=True))
    left = [each for each in results.sessions if has_left(each, results)]
    return share | {
        "cars": results.cars or "real cars",
        "sessions": len(results.sessions),
        "charged_kwh": sum(each.charged_kwh for each in results.sessions),
        "served_share": ratio(served, len(known)),
        "cars_still_there": len(results.sessions) - len(left),
        "departed_energy_share": _energy_share(left),
    }


def write_sessions(path: Path, results: Record) -> None:
    local = (results.calendar or Calendar()).local
    times = [time for each in results.sessions for time in (each.arrival, each.departure or 0.0)]
    with_seconds = any(round(local(time)) % 60 for time in times)
    with replacing(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(HEADINGS)
        for each in results.sessions:
            pair = each.arrival, each.departure
            stamps = ("" if time is None else as_stamp(local(time), with_seconds) for time in pair)
            table.writerow([guarded(each.station), *stamps, round(each.charged_kwh, 6)])
