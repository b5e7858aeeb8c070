"""The state of each agent, link and circuit, and of the whole. docs/site.md explains each alarm."""

import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from distopt_ros.core.protocol.program import State
from distopt_ros.grid.devices import EnergyState, Measured
from distopt_ros.grid.reports import LINK_DOWN, Report
from distopt_ros.report.text import counted
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.rows import Row
from distopt_ros.results.site import overloaded

# In periods. An agent reports at least every 2, and a bridge every 1.9.
_SILENT, _OVERDUE, _METER_SILENT = 2.3, 1.25, 3.0
_LOW_DISK = 500e6  # bytes


class Level(IntEnum):  # as in diagnostic_msgs/DiagnosticStatus
    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


class Alarm(NamedTuple):
    subject: str
    level: Level
    words: Sequence[str]
    values: Mapping[str, float] = {}


@dataclass
class LastHeard:
    """From an agent and its bridge. Times are on the steady clock."""

    report: Report | None = None
    reported_at: float = -math.inf
    measured: Measured | None = None
    measured_at: float = -math.inf
    energy: EnergyState | None = None
    events: list[str] = field(default_factory=list)  # that no diagnostics have had yet


class Health:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, overview = ledger, ledger.overview
        self._period = overview.period
        self.heard = {name: LastHeard() for name in overview.names}
        self._neighbours: dict[str, list[str]] = {name: [] for name in overview.names}
        for first, second in overview.edges:
            self._neighbours[first].append(second)
            self._neighbours[second].append(first)

    def blames(self, agent: str, neighbour: str) -> bool:
        report = self.heard[agent].report
        return report is not None and LINK_DOWN + neighbour in report.details

    def is_silent(self, name: str, now: float) -> bool:
        """An overdue agent is, as soon as a neighbour has given it up."""
        last, report = self.heard[name].reported_at, self.heard[name].report
        if (age := (now - last) / self._period / (report.stride if report else 1)) <= _OVERDUE:
            return False
        later = last + self._period / 2
        witnesses = (x for x in self._neighbours[name] if self.heard[x].reported_at > later)
        return age > _SILENT or any(self.blames(witness, name) for witness in witnesses)

    def is_metered(self, name: str, now: float) -> bool:
        return now - self.heard[name].measured_at <= _METER_SILENT * self._period

    def agent(self, name: str, now: float, events: Sequence[str] = ()) -> Alarm:
        heard = self.heard[name]
        if (report := heard.report) is None or self.is_silent(name, now):
            return Alarm(name, Level.STALE, ["silent", *events])
        behaviour = self._ledger.facts.get("behaviour", {}).get(name, {})
        meter = heard.measured if self.is_metered(name, now) else None
        # Stations have no range while they are empty.
        stuck = meter and meter.available_min == meter.available_max
        stuck = stuck and name not in self._ledger.overview.stations
        troubles = [
            f"{report.links_down} of its links down" * bool(report.links_down),
            "its bridge is silent" * (meter is None),
            "its devices offer no range" * bool(stuck),
            "its devices do not follow their commands" * (not behaviour.get("following", True)),
        ]
        troubles = [*filter(None, troubles), *events]
        values = {
            "setpoint (kW)": report.setpoint,
            "rounds": report.rounds,
            "agents": report.agents,
            "links down": report.links_down,
            "dropped messages": report.dropped,
        }
        troubled = troubles or report.state in (State.UNCONVERGED, State.STANDBY)
        words = [report.state.name.lower(), *troubles]
        return Alarm(name, Level.WARN if troubled else Level.OK, words, values)


STALLED = Alarm("fleet", Level.STALE, ["no instant is reported"])


def fleet_alarm(row: Row | None, nmse: float, signal_fault: str) -> Alarm:
    fault = [f"signal: {signal_fault}"] * bool(signal_fault)
    if row is None:
        level = Level.WARN if fault else Level.OK
        return Alarm("fleet", level, ["waiting for the first instants", *fault])
    troubles = [
        "paused" if row.paused else "",
        "overloaded, and skipping instants" if row.skipped else "",
        "no reference" if math.isnan(row.target) else "",
        f"{counted(row.missed, 'setpoint')} missing or late" if row.missed else "",
        f"{row.shortfall:.3g} kW out of reach" if row.shortfall else "",
        "" if row.converged else "not converged",
    ]
    troubles = [*filter(None, troubles), *fault]
    values = {
        "instant": row.instant,
        "target (kW)": row.target,
        "shortfall (kW)": row.shortfall,
        "nmse": nmse,
    }
    level = Level.WARN if troubles else Level.OK
    return Alarm("fleet", level, troubles or ["following the reference"], values)


def circuit_alarms(row: Row | None, names: Sequence[str]) -> list[Alarm]:
    if row is None or row.circuits is None:
        return []
    alarms, beyond = [], overloaded(row, names)
    for name, (drawn, most, most_fed, price, short) in zip(
        names, zip(*row.circuits, strict=True), strict=True
    ):
        if name in beyond:
            level, text = Level.ERROR, f"overloaded by {beyond[name]:.3g} kW"
        elif math.isnan(drawn):
            level, text = Level.STALE, "a meter is silent"
        elif short:
            level, text = Level.WARN, f"full, with {abs(short):.3g} kW out of reach"
        else:
            level, text = Level.OK, "within its limits"
        values = {"import": drawn, "max_import": most, "max_export": most_fed}
        values = {f"{key} (kW)": kw for key, kw in values.items()} | {"price": price}
        alarms.append(Alarm(f"circuit {name}", level, [text], values))
    return alarms


def storage_alarm(out: Path, trouble: str) -> Alarm:
    subject = "output folder"
    try:
        free = shutil.disk_usage(out).free
    except OSError as error:
        return Alarm(subject, Level.ERROR, [f"the folder is gone: {error.strerror}"])
    values = {"free (MB)": free / 1e6}
    if trouble:
        return Alarm(subject, Level.ERROR, [trouble], values)
    if free < _LOW_DISK:
        return Alarm(subject, Level.WARN, ["the disk is nearly full"], values)
    return Alarm(subject, Level.OK, ["writing"], values)
