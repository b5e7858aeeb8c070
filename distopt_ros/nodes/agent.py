"""The agent node. It only translates between ROS messages and `grid.agent.Agent`."""

import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic, time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from distopt_ros.core import InputError
from distopt_ros.core.protocol.codec import decode, encode
from distopt_ros.core.protocol.frames import EVERYONE, HELLO, Frame
from distopt_ros.core.protocol.program import State
from distopt_ros.core.protocol.switchboard import Switchboard
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import AGENT, read_changes, read_config
from distopt_ros.grid.agent import Agent
from distopt_ros.grid.devices import EnergyState
from distopt_ros.grid.reports import Report
from distopt_ros.msg import Behaviour, Setpoint, Stage, Status
from distopt_ros.nodes.base import BaseNode, Housemates
from distopt_ros.nodes.controls import LimitParameters, PauseServices
from distopt_ros.nodes.runtime import run_nodes
from distopt_ros.nodes.wire.bundles import Outlet
from distopt_ros.nodes.wire.endpoints import (
    announce_when,
    is_recorded,
    publisher,
    subscribe_through,
)
from distopt_ros.nodes.wire.gate import Gate
from distopt_ros.scenario.parameters import PROBLEM, read_problem

_BEHAVIOUR_REPEAT = 30  # instants


class AgentNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, AGENT)
        name = self.get_name()
        config = read_config(name, self.settings)
        self._agent = Agent(config, self._send, self._deliver, self._report, _unix_time)
        self._peer, self._controller = self._agent.peer, self._agent.controller
        self._controller.check(self._controller.fleet)
        self._behaviour = publisher(self, topics.BEHAVIOUR)
        self._told: object = None
        self._bridge_seen = False
        self._live_reference_at = self._delivered_at = -math.inf
        self._gate = gate = partial(
            Gate,
            self,
            warn=self._peer.events.append,
            exclusive=self.settings["exclusive"],
            witness=topics.STATUS.of(name),
        )
        self._beside: dict[str, Callable[[Frame], None]] = {}  # neighbours in this process
        self._afar: set[str] = set()
        subscribe_through(self, gate(topics.MEASUREMENT.of(name)), self._on_measurement)
        self._energy_awaited = self._controller.needs_energy
        if self._energy_awaited:
            subscribe_through(self, gate(topics.STOCK.of(name)), self._on_energy)
        self._meters_awaited = bool(config.controller.wiring.reads.any())
        if self._meters_awaited:
            subscribe_through(self, gate(topics.METER.of(name)), self._on_meters)
        self._reference = None
        if config.topology.listens:
            external, memory = self.settings["external"], self.settings["memory"]
            topic = topics.EXTERNAL_REFERENCE if external else topics.REFERENCE
            references = gate(topic, exclusive=True, recheck=0.0)
            self._reference = subscribe_through(self, references, self._on_reference)
            path = Path(memory) if memory else None
            PauseServices(self, self._peer, path)
            LimitParameters(self, self._peer, self._controller.limits, path)
        self.add_on_set_parameters_callback(self._validate)
        self.add_post_set_parameters_callback(self._revise)
        self._changes = read_changes(self.settings["changes"])
        self._apply_changes(0)
        # The monitor and the recorder may have missed the events of the node's start.
        self._changes.insert(0, (1, {}))
        self._timing = config.timing

    def connect(self, process: Housemates) -> None:
        self._exchange, self._setpoint, self._status = (
            Outlet(self, process, kind, self.get_name())
            for kind in (topics.EXCHANGE, topics.SETPOINT, topics.STATUS)
        )
        announce_when(self, self._ready, process.pause)
        self.every(self._timing.tick, partial(process.switchboard.in_turn, self._tick))
        for neighbour in self._peer.links.planned:
            other = process.nodes.get(topics.qualified(self.get_namespace(), neighbour))
            if isinstance(other, AgentNode):
                self._beside[neighbour] = partial(other._post, process.switchboard)
            else:
                self._afar.add(neighbour)
                gate = self._gate(topics.EXCHANGE.of(neighbour))
                on_exchange = partial(self._on_exchange, neighbour)
                subscribe_through(self, gate, on_exchange, raw=True, refused=self._drop)

    def _ready(self) -> bool:
        return (
            not self._peer.dispatching
            and not self._peer.links.down
            and self._bridge_seen
            and not (self._energy_awaited or self._meters_awaited)
            and (self._reference is None or self._reference.get_publisher_count() > 0)
        )

    def _on_reference(self, message: Any, sent: float) -> None:
        """A recording is followed only while no live publisher is."""
        now = monotonic()
        if not is_recorded(message, sent):
            self._live_reference_at = now
        elif now - self._live_reference_at < self.settings["reference_timeout"]:
            return
        self._agent.hear(message.instant, message.power, now)

    def _on_measurement(self, message: Any, _: float) -> None:
        self._bridge_seen = True
        self._agent.observe(
            None if message.idle else message.instant,
            message.power,
            message.available_min,
            message.available_max,
            monotonic(),
        )

    def _on_energy(self, message: Any, _: float) -> None:
        self._energy_awaited = False
        self._controller.observe_energy({0: EnergyState.of(message)})

    def _on_meters(self, message: Any, _: float) -> None:
        self._meters_awaited = False
        imports = dict(zip(message.circuits, message.imports, strict=False))
        self._agent.observe_loads(imports, monotonic())

    def _on_exchange(self, neighbour: str, data: bytes, _: float) -> None:
        frame = decode(data)
        if frame is None or frame.sender != neighbour:  # Only the topic can be secured.
            self._drop()
        else:
            self._peer.receive(frame, monotonic())

    def _post(self, switchboard: Switchboard, frame: Frame) -> None:
        switchboard.post(partial(self._on_posted, frame, monotonic()))

    def _on_posted(self, frame: Frame, posted: float) -> None:
        now = monotonic()
        self._peer.receive(frame, now, queued=now - posted)

    def _tick(self) -> None:
        self._agent.tick(monotonic())

    def _drop(self) -> None:
        self._peer.receive(Frame(HELLO, "", EVERYONE), monotonic())  # It is counted.

    def _send(self, frame: Frame) -> None:
        if frame.recipient == EVERYONE:
            for post in self._beside.values():
                post(frame)
        elif frame.recipient in self._beside:
            self._beside[frame.recipient](frame)
        goes_afar = self._afar if frame.recipient == EVERYONE else frame.recipient in self._afar
        if goes_afar or self._is_watched():
            self._exchange.publish(encode(frame))
        elif self._exchange.copied:
            self._exchange.copy(encode(frame))

    def _is_watched(self) -> bool:
        """Whether anything but a neighbour subscribes, such as a recorder."""
        subscriptions: int = self._exchange.publisher.get_subscription_count()
        return subscriptions > len(self._afar & self._peer.links.up)

    def _deliver(self, instant: int, power: float, release: bool) -> None:
        self._delivered_at = monotonic()
        self._setpoint.publish(
            Setpoint(stamp=self.stamp(), instant=instant, power=power, release=release)
        )

    def _report(self, report: Report) -> None:
        report = report.aged(monotonic() - self._delivered_at)
        for event in report.events:
            self.get_logger().warning(event)
        details = [
            (f"{name}[{k}]" if isinstance(value, list) else name, float(number))
            for name, value in report.details.items()
            for k, number in enumerate(value if isinstance(value, list) else [value])
        ]
        plain = {k: v for k, v in vars(report).items() if k not in ("state", "stages", "details")}
        self._status.publish(
            Status(
                **plain,
                stamp=self.stamp(),
                state=int(report.state),
                stages=[Stage(**stage._asdict()) for stage in report.stages],
                detail_names=[name for name, _ in details],
                detail_values=[value for _, value in details],
            )
        )

        if report.state != State.IDLE:
            self._tell_behaviour(report.instant)
            self._apply_changes(report.instant + 1)

    def _tell_behaviour(self, instant: int) -> None:
        behaviour = self._controller.behaviour(0)
        if behaviour and (news := (behaviour, instant // _BEHAVIOUR_REPEAT)) != self._told:
            self._told, fields = news, behaviour._asdict()
            self._behaviour.publish(Behaviour(stamp=self.stamp(), agent=self.get_name(), **fields))

    def _apply_changes(self, instant: int) -> None:
        """Sets all the terms, even unchanged ones, so that one event tells the whole of them."""
        while self._changes and self._changes[0][0] <= instant:
            values = self._cost_and_limits() | self._changes.pop(0)[1]
            terms = [Parameter(name, value=value) for name, value in values.items()]
            if not (result := Node.set_parameters_atomically(self, terms)).successful:
                self._peer.events.append(f"a scheduled change was refused: {result.reason}")

    def _validate(self, changes: list[Any]) -> Any:
        before = self._cost_and_limits()
        values = before | {change.name: change.value for change in changes}
        try:
            if values["cost"] and any(values[key] != before[key] for key in ("a", "b")):
                raise InputError("a and b have no effect while the parameter cost is set")
            self._controller.check(read_problem(values))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _revise(self, changes: list[Any]) -> None:
        if any(change.name in PROBLEM for change in changes):
            self._agent.revise(read_problem(self._cost_and_limits()))

    def _cost_and_limits(self) -> dict[str, Any]:
        return {name: self.get_parameter(name).value for name in PROBLEM}

    def close(self) -> None:
        self._agent.resign()


def _unix_time(steady: float) -> float:
    return time() - monotonic() + steady


def main() -> int:
    return run_nodes(AgentNode, "agent")


if __name__ == "__main__":
    sys.exit(main())
