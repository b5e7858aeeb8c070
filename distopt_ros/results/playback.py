"""Reads a fleet's messages, live or from a bag, back into a record."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError
from distopt_ros.core.problems import Fleet
from distopt_ros.core.protocol.peer import State
from distopt_ros.files.bags import read_custom, read_messages
from distopt_ros.grid.agent import Report, StageReport
from distopt_ros.grid.devices.bridge import Measured
from distopt_ros.results.collector import Collector
from distopt_ros.results.description import BAG_KEY, Description
from distopt_ros.results.ledger import Ledger, Overview
from distopt_ros.results.record import Record

_REFERENCE, _STATUS, _MEASUREMENT = (
    f"distopt_ros/msg/{name}" for name in ("Reference", "Status", "Measurement")
)
_PLAIN = ("instant", "algorithm", "reference", "setpoint", "shortfall", "rounds", "agents")


class Listener:
    """Takes messages from rclpy or from rosbags, whose fields have the same names."""

    def __init__(self, overview: Overview, fleet: Fleet | None, shared_clock: bool) -> None:
        self.collector = Collector(Ledger(overview, "ros"), fleet, shared_clock)

    def on_reference(self, message: Any) -> None:
        self.collector.on_reference(message.instant, message.power, _seconds(message.stamp))

    def on_status(self, agent: int, message: Any) -> Report:
        details: dict[str, Any] = {}
        for name, value in zip(message.detail_names, message.detail_values, strict=False):
            if name.endswith("]"):
                details.setdefault(name.rpartition("[")[0], []).append(float(value))
            else:
                details[name] = float(value)
        report = Report(
            **{
                name: getattr(message, name) for name in (*_PLAIN, "links_down", "dropped", "terms")
            },
            state=State(message.state if message.state <= max(State) else State.IDLE),
            stages=[StageReport(s.demand, s.low, s.high, s.power) for s in message.stages],
            details=details,
            events=list(message.events),
        )
        self.collector.on_report(agent, report, _seconds(message.stamp))
        return report

    def on_measurement(self, agent: int, message: Any) -> None:
        measured = Measured(
            message.power, message.available_min, message.available_max, list(message.events)
        )
        self.collector.on_measurement(agent, None if message.idle else message.instant, measured)


def bag_description(bag: Path) -> Description | None:
    """None for a bag that another recorder wrote."""
    text = read_custom(bag).get(BAG_KEY)
    try:
        return None if text is None else Description.parse(text)
    except InputError as error:
        raise InputError(f"{bag}: {error}") from error


def bag_references(bag: Path) -> tuple[Floats, float]:
    """The references in kW, and the seconds between them."""
    by_topic: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for topic, time, message in read_messages(bag, [_REFERENCE]):
        by_topic[topic].append((time, message.power))
    if len(by_topic) != 1:
        found = ", ".join(by_topic) or "none"
        raise InputError(f"{bag}: expected one topic of references, but found {found}")
    times, powers = np.array(*by_topic.values()).T
    if not np.isfinite(powers).all():
        raise InputError(f"{bag}: reference {np.argmin(np.isfinite(powers))} is not finite")
    return powers, round(float(np.median(np.diff(times))) / 1e9, 2) if len(times) > 1 else 1.0


def record_from_bag(bag: Path) -> Record:
    description = bag_description(bag) or Description(_guess_overview(bag), None)
    agents = {name: agent for agent, name in enumerate(description.overview.names)}
    one_host = description.scenario is not None
    listener = Listener(description.overview, description.fleet(), one_host)
    for topic, _, message in read_messages(bag, [_REFERENCE, _STATUS, _MEASUREMENT]):
        owner, kind = ["", *topic.split("/")][-2:]
        if kind == "reference":
            listener.on_reference(message)
        elif kind == "status" and owner in agents:
            listener.on_status(agents[owner], message)
        elif kind == "measurement" and owner in agents:
            listener.on_measurement(agents[owner], message)
    listener.collector.finish()
    if not len(listener.collector.ledger):
        raise InputError(f"{bag}: the bag holds no instant")
    return listener.collector.ledger.record()


def _guess_overview(bag: Path) -> Overview:
    """Without a description, the capacity is taken as the largest reference."""
    references, period = bag_references(bag)
    names = sorted({topic.split("/")[-2] for topic, _, _ in read_messages(bag, [_STATUS])})
    if not names:
        raise InputError(f"{bag}: the bag has no status topics, so there is nothing to report")
    return Overview(
        scenario=bag.name,
        signal="the bag's reference",
        staging="unknown",
        period=period or 1.0,
        capacity=float(np.abs(references).max()),
        middle=0.0,
        names=names,
        kinds=["mixed"] * len(names),
        simulated_devices=False,
        edges=[],
    )


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9) or math.nan
