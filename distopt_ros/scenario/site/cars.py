"""The key `sessions`: which car stands at which charger, and when."""

import math
from dataclasses import replace

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.drivers.registry import check_device
from distopt_ros.files.documents import Document
from distopt_ros.files.sessions.reader import Sessions, read_sessions
from distopt_ros.files.validation import KeyedError
from distopt_ros.grid.calendar import DAY, Calendar
from distopt_ros.grid.devices import Device, Stay
from distopt_ros.plant.synthetic import synthetic_stays
from distopt_ros.scenario.roster import Roster
from distopt_ros.scenario.schema import ScenarioKeys

SYNTHETIC = "synthetic"
MOST_STAYS = 20_000  # in a run
ENDLESS = 7 * DAY  # s of cars, for a signal that has no end


def read_cars(keys: ScenarioKeys, document: Document, roster: Roster) -> Sessions | None:
    if keys.sessions is not None and not roster.parks:
        raise KeyedError("sessions need a device of the type charger", "sessions")
    if keys.sessions in (None, SYNTHETIC):
        return None
    return read_sessions(document.path("sessions"), keys.date_order)


def with_cars(
    roster: Roster,
    sessions: Sessions | None,
    keys: ScenarioKeys,
    calendar: Calendar,
    duration: float,
) -> Roster:
    """Each charger gets the stays that fall in the run, unless its entry lists its own."""
    parks, devices = roster.parks, list(roster.devices)
    if not parks:
        return roster
    counts = [devices[agent][0].count for agent in parks]
    if sessions is None and sum(counts) * math.ceil(duration / DAY) > MOST_STAYS:
        raise InputError(f"a run has at most {MOST_STAYS:,} stays; give a shorter duration")
    names = _stations(sessions, sum(counts)) if sessions else []
    rows = _rows(sessions, calendar, duration) if sessions else {}
    for agent, count in zip(parks, counts, strict=True):
        (device,), own, names = devices[agent], names[:count], names[count:]
        if sessions:
            stays = [Stay(k, *row) for k, name in enumerate(own) for row in rows.get(name, ())]
            device = replace(device, stations=own, stays=stays)
        elif device.stays is None or keys.sessions:
            seed = f"{keys.seed} {roster.names[agent]}"
            stays = synthetic_stays(device, calendar, duration, seed)
            during = [stay for stay in stays if stay.departure > 0 and stay.arrival < duration]
            device = replace(device, stations=[], stays=during)
        devices[agent] = [device]
    if sessions:
        source = f"the sessions of {sessions.table.path.name}"
    elif keys.sessions or any(roster.devices[agent][0].stays is None for agent in parks):
        source = f"synthetic cars (seed {keys.seed})"
    else:
        source = "simulated cars that the scenario lists"
    return replace(roster, devices=devices, cars=source)


def station_names(agent: str, device: Device) -> list[str]:
    """Those of the sessions; or else the chargers' own."""
    names = [f"{agent}.{k + 1}" for k in range(device.count)]
    if settings := check_device(device):
        shared = len(set(settings.chargers)) < device.count
        names = [unit.name + f".{unit.connector}" * shared for unit in settings.units]
    return [*device.stations, *names[len(device.stations) :]][: device.count]


def _stations(sessions: Sessions, chargers: int) -> list[str]:
    names = sorted(set(sessions.stations))
    if len(names) > chargers:
        place = sessions.table.place(sessions.stations.index(names[chargers]))
        raise InputError(
            f"{place}: station {names[chargers]!r} has no charger; the file has {len(names):,} "
            f"stations, and the scenario {chargers:,} chargers"
        )
    return names


def _rows(sessions: Sessions, calendar: Calendar, duration: float) -> dict[str, list[list[float]]]:
    """By station, the rest of each `Stay` that falls in the run."""
    arrival, departure, stated = (
        np.array([x if math.isnan(x) else calendar.time_of(x) for x in times.tolist()])
        for times in (sessions.arrival, sessions.departure, sessions.stated_departure)
    )
    departure = np.maximum(departure, arrival)  # It may have come in an hour that never was.
    during = np.flatnonzero((arrival < duration) & (departure > 0) | (arrival == 0))
    if len(during) > MOST_STAYS:
        raise InputError(
            f"{len(during):,} stays are more than {MOST_STAYS:,}; give a shorter duration"
        )
    table = np.column_stack(
        [arrival, departure, sessions.delivered_kwh, stated, sessions.requested_kwh]
    )
    rows: dict[str, list[list[float]]] = {}
    for row in during.tolist():
        cells = [None if math.isnan(cell) else cell for cell in table[row].tolist()]
        rows.setdefault(sessions.stations[row], []).append(cells)  # type: ignore[arg-type]
    return rows
