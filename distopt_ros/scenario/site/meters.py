"""A circuit's keys `meter` and `actual`."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from distopt_ros.core import require_known
from distopt_ros.files.documents import Document
from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.network.wiring import Wiring
from distopt_ros.meters.buildings import BuildingFile
from distopt_ros.meters.meter import MeterEntry
from distopt_ros.plant.building import Building
from distopt_ros.scenario.roster import Roster
from distopt_ros.scenario.schema import BuildingKeys, CircuitKeys, ColumnKeys, ScenarioKeys

log = logging.getLogger(__name__)

_ROLES = ("load", "pv")
Files = Mapping[tuple[int, str], BuildingFile]  # by circuit and role


def open_buildings(keys: ScenarioKeys, document: Document) -> Files:
    files = {}
    for k, actual in ((k, each.actual) for k, each in enumerate(keys.circuits) if each.actual):
        for role in (role for role in _ROLES if getattr(actual, role)):
            with blaming("circuits", k, "actual", role):
                actual.exclusive(role, "rows")
                named = getattr(actual, role)
                named = named if isinstance(named, ColumnKeys) else ColumnKeys(file=named)
                folder = Path() if ("circuits",) in document.overridden else document.folder
                path = folder / Path(named.file).expanduser()
                files[k, role] = BuildingFile.read(path, named.column, role, keys.date_order)
    return files


def with_buildings(
    keys: ScenarioKeys, files: Files, calendar: Calendar, duration: float | None
) -> list[CircuitKeys]:
    """The circuits, each with the rows of its building that fall in the run."""
    circuits = []
    for k, entry in enumerate(keys.circuits):
        parts = [Building([[0.0, entry.load * ((k, "load") not in files), 0.0]])]
        for role in (role for role in _ROLES if (k, role) in files):
            with blaming("circuits", k, "actual", role):
                if duration is None:
                    raise KeyedError("a building's file cannot cover a run that has no duration")
                times, powers = files[k, role].during(calendar, duration, keys.fill_gaps)
            columns = (powers * (role == each) for each in _ROLES)
            parts.append(Building(np.column_stack([np.maximum(times, 0), *columns]).tolist()))
        if parts[1:]:
            actual = BuildingKeys.model_construct(rows=Building.together(parts).rows)
            circuits.append(entry.model_copy(update={"actual": actual}))
        else:
            _check_rows(entry, k)
            circuits.append(entry)
    return circuits


def _check_rows(entry: CircuitKeys, position: int) -> None:
    rows = entry.actual.rows or [] if entry.actual else [[0.0, 0.0, 0.0]]
    if not rows or any(len(row) != 3 for row in rows) or (np.diff(np.array(rows)[:, 0]) <= 0).any():
        cause = "actual needs a load, a pv, or rows of [seconds, load, pv] in order of time"
        raise KeyedError(cause, "circuits", position, "actual")


def meter_entries(entries: Sequence[CircuitKeys], names: Sequence[str]) -> list[MeterEntry]:
    found = []
    for k, entry in enumerate(entries):
        if meter := entry.meter:
            with blaming("circuits", k, "meter", "agent"):
                require_known("agent", meter.agent, names)
            found.append(MeterEntry(k, entry.name, meter.agent, meter.driver, meter.settings))
            with blaming("circuits", k, "meter", "settings" if meter.settings else "driver"):
                found[-1].checked()
    return found


def meter_lag(entry: MeterEntry, period: float) -> int:
    """The instants from a flow to the sum that has its reading."""
    return 1 + math.ceil(float(entry.checked().timeout) / period)


def read_meters(
    entries: Sequence[CircuitKeys], roster: Roster, wiring: Wiring, draws: Sequence[float]
) -> list[MeterEntry]:
    """`draws` are each agent's at a setpoint of zero."""
    own = [
        Building((each.actual and each.actual.rows) or [[0.0, each.load, 0.0]]) for each in entries
    ]
    meters = []
    for meter in meter_entries(entries, roster.names):
        k = meter.circuit
        if "load" not in entries[k].model_fields_set:
            text = (
                "circuit %r has no load, so its building counts as 0 kW while its meter is silent"
            )
            log.warning(f"{text}; give the building's peak", meter.name)
        limits = [x.value for x in wiring.changes if x.circuit == k and x.key < 2]
        limits += wiring.limits[k, :2].tolist()
        members = np.flatnonzero(wiring.members[:, k]).tolist()
        inside = [own[j] for j in np.flatnonzero(wiring.inside[:, k]).tolist()]
        meters.append(
            replace(
                meter,
                limit=max(filter(math.isfinite, limits)) if math.isfinite(limits[-2]) else 0.0,
                members=[roster.names[agent] for agent in members],
                baseline_draw=float(sum(draws[agent] for agent in members)),
                building=Building.together(inside).rows,
            )
        )
    return meters
