"""The signal source node. It stands for the grid operator, and exits when the signal ends."""

import math
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic, time
from typing import Any

import numpy as np
from std_msgs.msg import String

from distopt_ros.core import InputError
from distopt_ros.core.protocol.program import State
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import SIGNAL_SOURCE, read_timekeeping
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.msg import Reference
from distopt_ros.nodes.base import BaseNode
from distopt_ros.nodes.runtime import run_nodes
from distopt_ros.nodes.wire.endpoints import publisher, subscribe, subscribe_through
from distopt_ros.nodes.wire.gate import Gate
from distopt_ros.scenario.declarations import parse, reading
from distopt_ros.signals.offered import Scaling
from distopt_ros.signals.source import Series, SignalSource, read_source_parameter


class SignalSourceNode(BaseNode):
    """Instants are periods of real time. The signal itself advances on ROS time."""

    def __init__(self, name: str) -> None:
        super().__init__(name, SIGNAL_SOURCE)
        self._source = _source(self.settings["source"], Path(self.settings["targets"]))
        self._scaling = _scaling(self.settings["offer"])
        self._timekeeping = read_timekeeping(self.settings)
        self._source.check_startable()
        self._source.open()
        self._awaited = set(self.settings["wait_for"])
        self._give_up_at = monotonic() + self.settings["start_timeout"]
        self._started_at: float | None = None
        self._memory = Path(self.settings["memory"]) if self.settings["memory"] else None
        with suppress(OSError, ValueError):  # The steady clock is the same in every process.
            self._started_at = float(self._memory.read_text()) if self._memory else None
        self._instant, self._fault = 0, ""
        self._simulated, self._simulated_at = 0.0, 0.0  # ROS time, and when it last moved
        self._progress = 0.0  # s of ROS time since the start
        self._reference = publisher(self, topics.REFERENCE)
        subscribe(self, topics.READY, self._on_ready)
        self._sent_at = -math.inf
        self._fleet: tuple[int, float] | None = None  # a listener's last instant, and when
        for name in self.settings["listeners"]:
            gate = Gate(self, topics.STATUS.of(name), lambda _: None, exclusive=True)
            subscribe_through(self, gate, self._on_status)
        self.every(self.settings["period"], self._step)
        if self._source.live:
            self._state = publisher(self, topics.SIGNAL_STATE)
            self.every(1.0, self._tell_state)
        if self._source.reports:
            warn, exclusive = self.get_logger().warning, self.settings["exclusive"]
            gate = Gate(self, topics.TRACKING, warn, exclusive=exclusive)
            subscribe_through(self, gate, self._on_tracking)

    def _on_tracking(self, message: Any, _: float) -> None:
        self._source.report({name: getattr(message, name) for name in topics.TELEMETRY})

    def _tell_state(self) -> None:
        if (fault := self._source.fault) != self._fault:
            self._fault = fault
            self.get_logger().warning(fault or "all is well again")
        self._state.publish(String(data=fault))

    def _on_ready(self, message: Any) -> None:
        self._awaited.discard(message.data)

    def _on_status(self, message: Any, _: float) -> None:
        if message.state != State.IDLE:
            self._fleet = message.instant, monotonic()

    def _step(self) -> None:
        now, period = monotonic(), self.settings["period"]
        on_sim_time = self.get_parameter("use_sim_time").value
        running = not on_sim_time or self._follow_clock(now)
        self._fall_in(now, period)
        if self._started_at is None:
            if not (running and self._may_start()):
                return
            self._count_from(now)
        assert self._started_at is not None
        instant = max(self._instant, math.floor((now - self._started_at) / period + 0.1))
        position = math.floor(self._progress / period + 0.25) if on_sim_time else instant
        self._instant = instant + 1
        if self._source.instants is not None and position >= self._source.instants:
            self.finish()
        elif running and (power := self._source.reference(position)) is not None:
            stamp, self._sent_at = self.stamp(), now
            if self._scaling:
                calendar = self._timekeeping.calendar(time() - instant * period, period)
                power *= self._scaling.at(calendar.local(position * period))
            self._reference.publish(
                Reference(stamp=stamp, instant=instant, power=float(power) + 0.0)
            )

    def _fall_in(self, now: float, period: float) -> None:
        """Adopt the count of a fleet that runs without this node, as after its host's reboot."""
        if self._fleet and now - self._fleet[1] < 2 * period < now - self._sent_at:
            following = self._fleet[0] + 1
            counted = (now - (self._started_at or -math.inf)) / period
            if not following - 0.5 < counted < following + 2:
                self._count_from(now - following * period)
                self._instant = following

    def _count_from(self, started_at: float) -> None:
        if self._started_at is None:
            self._progress = 0.0
        self._started_at = started_at
        if self._memory:
            with suppress(OSError):
                self._memory.write_text(repr(started_at))

    def _follow_clock(self, now: float) -> bool:
        """False while /clock is absent, or has stood still for longer than a reference is held."""
        if (simulated := self.get_clock().now().nanoseconds * 1e-9) != self._simulated:
            self._progress += max(simulated - self._simulated, 0.0)
            self._simulated, self._simulated_at = simulated, now
        if simulated and now - self._simulated_at <= self.settings["reference_timeout"]:
            return True
        text = "use_sim_time is set, and the signal waits for /clock to advance"
        self.get_logger().warning(text, throttle_duration_sec=10.0)
        return False

    def _may_start(self) -> bool:
        matched = self._reference.get_subscription_count() >= self.settings["subscribers"]
        if matched and not self._awaited:
            return True
        if monotonic() < self._give_up_at:
            return False
        missing = ", ".join(sorted(self._awaited)) or "a subscriber"
        self.get_logger().warning(f"starting without waiting any longer for {missing}")
        return True

    def close(self) -> None:
        self._source.close()


def _scaling(text: str) -> Scaling | None:
    with reading("offer"):
        given = parse("offer", text, {})
        return Scaling(Offer.parse(given["spans"]), bool(given["constant"])) if given else None


def _source(live: str, targets: Path) -> SignalSource:
    if live:
        return read_source_parameter(live)
    try:
        return Series(np.array(targets.read_text().split(), dtype=float), targets.name)
    except (ValueError, OSError) as error:
        raise InputError(f"the parameter targets must name a file of numbers: {error}") from error


def main() -> int:
    return run_nodes(SignalSourceNode, "signal_source")


if __name__ == "__main__":
    sys.exit(main())
