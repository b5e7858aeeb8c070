"""The cars' sessions: what the stations saw of them, against what the simulated cars needed."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distopt_ros.files.atomic import replacing
from distopt_ros.files.tables.graphs import guarded
from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.grid.devices import Car, Stay
from distopt_ros.results.market.scores import ratio
from distopt_ros.results.record import Overview, Record, Session
from distopt_ros.results.rows import Row

HEADINGS = ("station", "arrival", "departure", "charged_kwh")
SERVED = 0.95  # of its need


def merged(sessions: Iterable[Session]) -> list[Session]:
    """One that spans several parts of a run is in each, as far as it was known by then."""
    known: dict[tuple[str, float], Session] = {}
    for each in sessions:
        before = known.get(key := (each.station, each.arrival), each)
        known[key] = replace(each, charged_kwh=max(each.charged_kwh, before.charged_kwh))
    return _in_order(known.values())


def _in_order(sessions: Iterable[Session]) -> list[Session]:
    return sorted(sessions, key=lambda each: (each.arrival, each.station))


@dataclass
class _Seen:
    car: Car
    first: float
    last: float
    earlier_kwh: float = 0.0

    @property
    def charged_kwh(self) -> float:
        return self.earlier_kwh + self.car.charged_kwh


class SessionLog:
    """A subscriber of the ledger."""

    def __init__(self, overview: Overview) -> None:
        self._overview, self._since, self._end = overview, -math.inf, 0.0
        self._seen: dict[int, dict[tuple[int, float], _Seen]] = defaultdict(dict)
        self._heard: dict[int, float] = {}  # when each agent's bridge last was

    def __call__(self, row: Row) -> None:
        self._end = time = row.time
        for agent, energy in row.energy_states.items():
            known, self._heard[agent] = self._seen[agent], time
            for car in energy.cars:
                if (seen := known.get(car[:2])) is None:
                    seen = known[car[:2]] = _Seen(car, time, time)
                elif car.charged_kwh < seen.car.charged_kwh:  # Its bridge has restarted.
                    seen.earlier_kwh += seen.car.charged_kwh - car.charged_kwh
                seen.car, seen.last = car, time

    def forget(self, before: float) -> None:
        """The cars that had left by then."""
        self._since = before
        for agent, known in self._seen.items():
            heard = self._heard[agent]
            self._seen[agent] = {key: seen for key, seen in known.items() if seen.last >= heard}

    def memory(self) -> dict[str, Any]:
        """What `recall` needs after a restart, for JSON."""
        seen = [[k, *vars(x).values()] for k, known in self._seen.items() for x in known.values()]
        return {"cars": seen, "since": self._since} if self._overview.stations else {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._since = -math.inf if memory.get("since") is None else memory["since"]
        for agent, values, *times in memory.get("cars", ()):
            seen = _Seen(Car._make(math.nan if x is None else x for x in values), *times)
            self._seen[agent][seen.car[:2]] = seen
            self._heard[agent] = max(self._heard.get(agent, seen.last), seen.last)

    def sessions(self) -> list[Session]:
        overview, sessions = self._overview, []
        for agent, name in enumerate(overview.names):
            stations = overview.stations.get(name, [])
            seen = [
                each
                for each in self._seen.get(agent, {}).values()
                if each.car.station < len(stations)
            ]
            if name in overview.stays:
                stays = [Stay(**each) for each in overview.stays[name]]
                sessions += self._of_stays(stations, stays, seen)
            else:
                sessions += [self._as_seen(stations, each, self._heard[agent]) for each in seen]
        return _in_order(sessions)

    def _as_seen(self, stations: list[str], seen: _Seen, heard: float) -> Session:
        car, left = seen.car, seen.last + self._overview.period if seen.last < heard else None
        requested = None if math.isnan(car.requested_kwh) else car.requested_kwh
        return Session(stations[car.station], seen.first, left, seen.charged_kwh, requested, None)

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


def session_figures(results: Record) -> dict[str, Any]:
    """For summary.json."""
    known = [each for each in results.sessions if each.needed_kwh is not None]
    needs = [each.needed_kwh or 0.0 for each in known]
    share = {"energy_share": ratio(sum(each.met_kwh for each in known), sum(needs))}
    if not results.stations:
        return share
    served = sum(each.met_kwh >= SERVED * need for each, need in zip(known, needs, strict=True))
    return share | {
        "cars": results.cars or "real cars",
        "sessions": len(results.sessions),
        "charged_kwh": sum(each.charged_kwh for each in results.sessions),
        "served_share": ratio(served, len(known)),
    }


def write_sessions(path: Path, results: Record) -> None:
    start = results.start or 0.0
    times = [time for each in results.sessions for time in (each.arrival, each.departure or 0.0)]
    with_seconds = any(round(start + time) % 60 for time in times)
    with replacing(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(HEADINGS)
        for each in results.sessions:
            pair = each.arrival, each.departure
            stamps = ("" if time is None else as_stamp(start + time, with_seconds) for time in pair)
            table.writerow([guarded(each.station), *stamps, round(each.charged_kwh, 6)])
