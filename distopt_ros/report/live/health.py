"""The state of each agent, link and circuit. docs/site.md explains each alarm."""

import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import numpy as np

from distopt_ros.core.protocol.program import State
from distopt_ros.grid.devices import EnergyState, Measured, Quality
from distopt_ros.grid.reports import LINK_DOWN, Report
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.market.reach import LASTING
from distopt_ros.results.rows import Row
from distopt_ros.results.site import overloaded

# In periods. An agent reports at least every 2, and a bridge every 1.9.
_SILENT, _OVERDUE, _METER_SILENT = 2.3, 1.25, 3.0
_STARTING = 15.0  # s in which a node that is not heard may only be starting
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
    quality: Quality = field(default_factory=Quality)
    energy: EnergyState | None = None
    unconverged: int = 0  # reports in a row
    events: list[str] = field(default_factory=list)  # that no diagnostics have had yet


class Health:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, overview = ledger, ledger.overview
        self._period, self.starting_until = overview.period, monotonic() + _STARTING
        self.heard = {name: LastHeard() for name in overview.names}
        for name in overview.connected or ():
            self.heard[name].quality = Quality(math.nan)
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

    def has_bridge(self, name: str, now: float) -> bool:
        return now - self.heard[name].measured_at <= _METER_SILENT * self._period

    def metered(self, name: str, now: float) -> float:
        """The kW that its meters give now; NaN if any is missing."""
        heard = self.heard[name]
        if heard.measured is None or not self.has_bridge(name, now):
            return math.nan
        return heard.measured.power - heard.quality.assumed

    def agent(self, name: str, now: float, events: Sequence[str] = ()) -> Alarm:
        heard = self.heard[name]
        if (report := heard.report) is None or self.is_silent(name, now):
            return Alarm(name, Level.STALE, ["silent", *events])
        behaviour = self._ledger.facts.get("behaviour", {}).get(name, {})
        meter = heard.measured if self.has_bridge(name, now) else None
        metered = self.metered(name, now)
        # Stations have no range while they are empty.
        stuck = meter and meter.available_min == meter.available_max
        stuck = stuck and name not in self._ledger.overview.stations
        fault, lost = heard.quality.fault, ""
        if meter is None:
            lost = "its bridge is lost"
        elif fault and math.isnan(metered):
            lost = f"a meter is lost: {fault}"
        troubles = [
            lost or "its devices are not all metered" * math.isnan(metered),
            f"{report.links_down} of its links down" * bool(report.links_down),
            fault * bool(heard.quality.faulty_stations and not lost),
            "its devices offer no range" * bool(stuck and not lost),
            "its devices do not follow their commands" * (not behaviour.get("following", True)),
        ]
        troubles = [*filter(None, troubles), *events]
        values = {
            "setpoint (kW)": report.setpoint,
            "metered (kW)": metered,
            "rounds": report.rounds,
            "agents": report.agents,
            "links down": report.links_down,
            "dropped messages": report.dropped,
        }
        troubled = troubles or report.state == State.STANDBY or heard.unconverged >= LASTING
        level = Level.ERROR if lost else Level.WARN if troubled else Level.OK
        return Alarm(name, level, [report.state.name.lower()] * (not lost) + troubles, values)


def circuit_alarms(row: Row | None, ledger: Ledger) -> list[Alarm]:
    """Without a row that is current, every loading is unknown."""
    circuits = ledger.overview.circuits
    alarms, beyond = [], overloaded(row, circuits) if row else {}
    found = np.array(row.circuits if row and row.circuits else np.full((5, len(circuits)), np.nan))
    for k, (name, circuit) in enumerate(circuits.items()):
        drawn, most, most_fed, price, short = found[:, k].tolist()
        if row and name in beyond:
            lasted = row.time + ledger.overview.period - ledger.overloaded_since.get(name, row.time)
            level = Level.ERROR if lasted > circuit.get("overload_time", 0) else Level.WARN
            text = f"overloaded by {beyond[name]:.3g} kW"
        elif row and math.isnan(drawn) and "meter" in circuit:
            fault = row.readings[k].fault if k in row.readings else "its bridge is silent"
            level, text = Level.ERROR, f"its meter is lost, so its load is assumed: {fault}"
        elif math.isnan(drawn):
            level = Level.STALE
            text = "its loading is unknown" + (", since a meter is lost" if row else "")
        elif short and not ledger.overview.sold.sells_nothing:
            level, text = Level.WARN, f"full, with {abs(short):.3g} kW out of reach"
        else:
            level, text = Level.OK, "within its limits"
        values = {"import": drawn, "max_import": most, "max_export": most_fed}
        values = {f"{key} (kW)": kw for key, kw in values.items()} | {"price": price}
        inner = [x for x in circuits.values() if k in x["inside"] and x["limits"][2]]
        assumed = "meter" not in circuit and any("meter" not in each for each in inner)
        words = [text, *["its load is assumed"] * (assumed and level != Level.STALE)]
        alarms.append(Alarm(f"circuit {name}", level, words, values))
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
