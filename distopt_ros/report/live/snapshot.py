"""All that the live page shows, as JSON. The monitor makes it, and only while a page listens."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from distopt_ros.grid.devices import Car, EnergyState
from distopt_ros.report.live.health import Alarm, Health, Level
from distopt_ros.report.live.recent import PLOTTED, Recent
from distopt_ros.report.markup import MOST_ROWS
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.sessions import SERVED
from distopt_ros.results.summary import plain

LOST = "unknown: the station is lost"


def snapshot(
    ledger: Ledger,
    health: Health,
    recent: Recent,
    alarms: Sequence[Alarm],
    circuits: Sequence[Alarm],
    *,
    now: float,
) -> str:
    """`now` is on the steady clock. The page's times are Unix times by the site's clock."""
    overview, epoch = ledger.overview, ledger.calendar.origin
    agents = {name: health.agent(name, now) for name in overview.names}
    times, target, delivered, _ = recent.last(PLOTTED)

    def link(first: str, second: str) -> tuple[str, str, bool]:
        lost = Level.STALE in (agents[first].level, agents[second].level)
        return first, second, lost or health.blames(first, second) or health.blames(second, first)

    def agent(name: str, kind: str) -> dict[str, Any]:
        energy, metered = health.heard[name].energy, health.metered(name, now)
        return agents[name]._asdict() | {
            "kind": kind,
            "measured": metered,
            "charge": energy.charge if energy and math.isfinite(metered) else None,
        }

    cars = list(_cars(ledger, health, now, epoch))
    described = {key: getattr(overview, key) for key in ("scenario", "signal", "devices", "stores")}
    trace = (times + epoch).round(2), target.round(4), delivered.round(4)
    state = described | {
        "starting": not len(times) and now < health.starting_until,
        "trace": trace,
        "sells_nothing": overview.sold.sells_nothing,
        "timezone": ledger.calendar.zone,
        "meters": {name: recent.site(times).round(3) for name in overview.metered[:1]},
        "figures": recent.figures(),
        "alarms": [alarm._asdict() for alarm in alarms],
        "circuits": [alarm._asdict() for alarm in circuits],
        "agents": list(map(agent, overview.names, overview.kinds)),
        "links": [link(*edge) for edge in overview.edges],
        "stations": sum(map(len, overview.stations.values())),
        "cars": cars[:MOST_ROWS],
        "lost_stations": sum(car["state"] == LOST for car in cars),
        "cars_known": sum(car["state"] != LOST for car in cars),
        "events": [[epoch + x.time, x.source, x.text] for x in reversed(ledger.recent)],
    }
    return json.dumps(plain(state), allow_nan=False)


def _cars(ledger: Ledger, health: Health, now: float, epoch: float) -> Iterator[dict[str, Any]]:
    """A lost station is listed with the last that was known of its car, if anything."""
    for name, stations in ledger.overview.stations.items():
        heard = health.heard[name]
        cars = {car.station: car for car in (heard.energy or EnergyState()).cars}
        lost = heard.quality.lost_stations if health.has_bridge(name, now) else range(len(stations))
        for k in sorted(k for k in {*cars, *lost} if k < len(stations)):
            car = cars.get(k, Car(k, *[math.nan] * 5))
            state = LOST if k in lost else _state(car, k in heard.quality.faulty_stations)
            times = {"arrival": car.arrival, "stated_departure": car.stated_departure}
            dated = {key: epoch + time for key, time in times.items()}
            yield car._asdict() | dated | {"station": stations[k], "state": state}


def _state(car: Car, faulty: bool) -> str:
    if faulty:
        return "its station is faulty"
    if car.most:
        return "wants power"
    return "finished" if car.charged_kwh >= SERVED * car.requested_kwh else "takes no power"
