"""Reads a fleet's messages, live or from a bag, back into results."""

import math
import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopt_ros.core import Fleet, InputError
from distopt_ros.core.protocol.program import State
from distopt_ros.files.bags import read_custom, read_messages
from distopt_ros.grid.devices import MIXED, EnergyState, Measured, Quality
from distopt_ros.grid.estimation.response import Behaviour
from distopt_ros.grid.reports import Report, StageReport
from distopt_ros.meters.meter import MeterReading
from distopt_ros.results.collector import Collector
from distopt_ros.results.description import BAG_KEY, Description
from distopt_ros.results.folder import RUN
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.model import Results, upgraded
from distopt_ros.results.record import FOREIGN_SIGNAL, Overview
from distopt_ros.results.revisions import EVENT, Revisions
from distopt_ros.results.storage.spans import Moment, Span, read_folder, within
from distopt_ros.signals.from_bags import REFERENCE, Heard, bag_references, spacing

STATUS, _MEASUREMENT = "distopt_ros/msg/Status", "distopt_ros/msg/Measurement"
_BEHAVIOUR, _STOCK = "distopt_ros/msg/Behaviour", "distopt_ros/msg/Stock"
_METER = "distopt_ros/msg/Meter"
_QUALITY, _TEXT = "distopt_ros/msg/Quality", "std_msgs/msg/String"
RESUMED = "recording_resumed"  # a topic in our bags alone, where a recording goes on after a break
_PLAIN = Report.__annotations__.keys() - {"state", "stages", "details", "events"}


class Listener(Collector):
    """Takes messages from rclpy or from rosbags, whose fields have the same names."""

    def __init__(self, ledger: Ledger, fleet: Fleet | None, shared_clock: bool) -> None:
        super().__init__(ledger, fleet, shared_clock)
        self._changes = fleet and Revisions(ledger.overview.names, fleet)
        self.signal_fault = ""

    def hear_reference(self, message: Any, carried: float) -> None:
        """A stamp far from when it was `carried` is sim time or old, and gives no latency."""
        stamp = _seconds(message.stamp)
        self.on_reference(
            message.instant, message.power, stamp if abs(carried - stamp) < 60 else math.nan
        )

    def hear_signal_state(self, message: Any) -> None:
        if message.data != self.signal_fault:
            self.signal_fault = message.data
            self.ledger.note(max(self.newest, 0), "signal_source", message.data or "all is well")

    def hear_parameters(self, event: Any) -> None:
        """Follow live changes of costs and limits, so that the optimum stays the right one."""
        if self._changes and (revision := self._changes.after(event)):
            self.learn_problem(*revision)

    def hear_status(self, agent: int, message: Any) -> Report:
        report = Report(
            **{name: getattr(message, name) for name in _PLAIN},
            state=State(message.state if message.state <= max(State) else State.IDLE),
            stages=[StageReport(s.demand, s.low, s.high, s.power) for s in message.stages],
            details=details_of(message),
            events=list(message.events),
        )
        self.on_report(agent, report, _seconds(message.stamp))
        return report

    def hear_measurement(self, agent: int, message: Any) -> Measured:
        low, high = message.available_min, message.available_max
        measured = Measured(message.power, low, high, list(message.events))
        self.on_measurement(agent, None if message.idle else message.instant, measured)
        return measured

    def hear_quality(self, agent: int, message: Any) -> Quality:
        quality = Quality.of(message)
        self.on_quality(agent, None if message.idle else message.instant, quality)
        return quality

    def hear_energy(self, agent: int, message: Any) -> EnergyState:
        energy = EnergyState.of(message)
        self.on_energy(agent, None if message.idle else message.instant, energy)
        return energy

    def hear_meters(self, agent: int, message: Any) -> None:
        readings = map(MeterReading, map(float, message.imports), message.faults)
        found = dict(zip(map(int, message.circuits), readings, strict=False))
        self.on_meters(agent, None if message.idle else message.instant, found)

    def hear_behaviour(self, message: Any) -> None:
        if message.agent in (names := self.ledger.overview.names):
            behaviour = Behaviour(*(getattr(message, name) for name in Behaviour._fields))
            self.ledger.note_behaviour(names.index(message.agent), behaviour)


def details_of(status: Any) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for name, value in zip(status.detail_names, status.detail_values, strict=False):
        if name.endswith("]"):
            details.setdefault(name.rpartition("[")[0], []).append(float(value))
        else:
            details[name] = float(value)
    return details


def bag_description(bag: Path) -> Description | None:
    """None for a bag that another recorder wrote."""
    text = read_custom(bag).get(BAG_KEY)
    try:
        return None if text is None else Description.parse(text)
    except InputError as error:
        raise InputError(f"{bag}: {error}") from error


def read_results(
    path: str | os.PathLike[str], *, since: Moment = None, until: Moment = None
) -> Results:
    """The results in an output folder, or those that a bag's messages amount to.

    `since` and `until` are seconds from the start, or negative ones from the end; or text, such as
    "-24h" or "2026-01-31 07:00".
    """
    if not (place := Path(path)).exists():
        raise InputError(f"{place}: no such file or folder")
    span = Span(since, until)
    if (place / RUN).is_file():
        return read_folder(place, span)
    return within(results_from_bag(place), span)


def results_from_bag(bag: Path) -> Results:
    description = bag_description(bag) or Description(_guess_overview(bag))
    agents = {name: agent for agent, name in enumerate(description.overview.names)}
    ledger = Ledger(description.overview, "ros", description.algorithm)
    one_host = description.scenario is not None
    listener = Listener(ledger, description.fleet(), one_host)
    types = [REFERENCE, STATUS, _MEASUREMENT, _BEHAVIOUR, _STOCK, _QUALITY, _METER, _TEXT, EVENT]
    began = None
    for topic, time, message in read_messages(bag, types):
        owner, kind = ["", *topic.split("/")][-2:]
        listener.attend(time / 1e9)
        if began is None and listener.newest >= 0:
            began = time / 1e9 - listener.newest * description.overview.period
            ledger.calendar = description.calendar(began)
        if kind == "reference":
            listener.hear_reference(message, time / 1e9)
        elif kind == "parameter_events":
            listener.hear_parameters(message)
        elif kind == RESUMED:
            listener.rejoin()
        elif kind == "signal_state":
            listener.hear_signal_state(message)
        elif kind == "behaviour":
            listener.hear_behaviour(message)
        elif kind == "status" and owner in agents:
            listener.hear_status(agents[owner], message)
        elif kind == "measurement" and owner in agents:
            listener.hear_measurement(agents[owner], message)
        elif kind == "quality" and owner in agents:
            listener.hear_quality(agents[owner], message)
        elif kind == "meter" and owner in agents:
            listener.hear_meters(agents[owner], message)
        elif kind == "stock" and owner in agents:
            listener.hear_energy(agents[owner], message)
    listener.finish()
    if not ledger.history.algorithms:
        raise InputError(f"{bag}: the bag holds no instant")
    results = replace(ledger.results(), began=began)
    return upgraded(results) if results.rating is None else results


def _guess_overview(bag: Path) -> Overview:
    """Without a description, the capacity is taken as the largest reference."""
    references, reports = bag_references(bag), defaultdict[str, list[Heard]](list)
    for topic, time, status in read_messages(bag, [STATUS]):
        own = reports[topic.split("/")[-2]]
        if status.state != State.IDLE:
            own.append(Heard(time / 1e9, status.instant, status.reference))
    names = sorted(reports)
    if not names:
        raise InputError(f"{bag}: the bag has no status topics, so there is nothing to report")
    return Overview(
        scenario=bag.name,
        signal=FOREIGN_SIGNAL,
        staging="unknown",
        period=spacing(max(reports.values(), key=len)),
        capacity=max(abs(each.power) for each in references),
        middle=0.0,
        names=names,
        kinds=[MIXED] * len(names),
        simulated_devices=None,
        edges=[],
    )


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9) or math.nan
