"""All that the live page shows, as JSON. The monitor makes it, and only while a page listens."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from distopt_ros.report.live.health import Alarm, Health, Level
from distopt_ros.report.live.recent import PLOTTED, Recent
from distopt_ros.report.markup import MOST_ROWS
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.summary import plain


def snapshot(
    ledger: Ledger,
    health: Health,
    recent: Recent,
    alarms: Sequence[Alarm],
    circuits: Sequence[Alarm],
    *,
    now: float,
    epoch: float,
) -> str:
    """`now` is on the steady clock, and `epoch` is the Unix time of instant 0."""
    overview = ledger.overview
    agents = {name: health.agent(name, now) for name in overview.names}
    times, target, delivered, _ = recent.last(PLOTTED)

    def link(first: str, second: str) -> tuple[str, str, bool]:
        lost = Level.STALE in (agents[first].level, agents[second].level)
        return first, second, lost or health.blames(first, second) or health.blames(second, first)

    def agent(name: str, kind: str) -> dict[str, Any]:
        heard, metered = health.heard[name], health.is_metered(name, now)
        return agents[name]._asdict() | {
            "kind": kind,
            "measured": heard.measured.power if metered and heard.measured else None,
            "charge": heard.energy.charge if metered and heard.energy else None,
        }

    described = {key: getattr(overview, key) for key in ("scenario", "signal", "devices", "stores")}
    trace = (times + epoch).round(2), target.round(4), delivered.round(4)
    state = described | {
        "trace": trace,
        "figures": recent.figures(),
        "alarms": [alarm._asdict() for alarm in alarms],
        "circuits": [alarm._asdict() for alarm in circuits],
        "agents": list(map(agent, overview.names, overview.kinds)),
        "links": [link(*edge) for edge in overview.edges],
        "stations": sum(map(len, overview.stations.values())),
        "cars": list(_cars(ledger, health, now, epoch))[:MOST_ROWS],
        "events": [[epoch + x.time, x.source, x.text] for x in reversed(ledger.recent)],
    }
    return json.dumps(plain(state), allow_nan=False)


def _cars(ledger: Ledger, health: Health, now: float, epoch: float) -> Iterator[dict[str, Any]]:
    for name, stations in ledger.overview.stations.items():
        if (energy := health.heard[name].energy) and health.is_metered(name, now):
            for car in (car for car in energy.cars if car.station < len(stations)):
                times = {"arrival": car.arrival, "stated_departure": car.stated_departure}
                dated = {key: epoch + time for key, time in times.items()}
                yield car._asdict() | dated | {"station": stations[car.station]}
