"""The device bridge node: setpoints in, measurements out."""

import math
import sys
from contextlib import ExitStack
from time import monotonic
from typing import Any

from distopt_ros.core.protocol.stride import LONGEST_STRIDE
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import BRIDGE, read_devices, require_node_name
from distopt_ros.drivers.registry import open_driver
from distopt_ros.grid.devices import SIMULATED, Bridge, Freshness
from distopt_ros.msg import Car, Measurement, Quality, Stock
from distopt_ros.nodes.base import BaseNode, Housemates
from distopt_ros.nodes.meters import BridgeMeters
from distopt_ros.nodes.runtime import run_nodes
from distopt_ros.nodes.wire.bundles import Outlet
from distopt_ros.nodes.wire.endpoints import is_recorded, subscribe_through
from distopt_ros.nodes.wire.gate import Gate

CONNECTING = 15.0  # s for which a device that has not answered yet may delay the signal
_COUNTS_ON = 1.9  # periods without a setpoint
_METERED = 0.5  # periods after a setpoint, by when most devices have been read


class BridgeNode(BaseNode):
    """Follows the agent's count of instants, and counts on by itself when the agent is silent."""

    def __init__(self, name: str) -> None:
        super().__init__(name, BRIDGE)
        agent, seed = self.settings["agent"], self.settings["seed"]
        require_node_name("agent", agent)
        self._period: float = self.settings["period"]
        devices, drivers = read_devices(self.settings["devices"]), []
        self._events: list[str] = []
        with ExitStack() as opened:
            self._meters = BridgeMeters(self, opened, self._events.append)
            for k, device in enumerate(devices):
                drivers.append(open_driver(device, f"{seed} {agent} {k}"))
                opened.callback(drivers[-1].close)
            self._drivers = opened.pop_all()
        self._bridge = Bridge(devices, drivers, self._period)
        self._connected = any(device.driver != SIMULATED for device in devices)
        self._settle = min(max(driver.settle for driver in drivers), 0.6 * self._period)
        self._instant: int | None = None
        self._began_at = monotonic()
        self._reading_due = math.inf
        self._greeted_at, self._pause = -math.inf, 0.0
        self._range = (math.nan, math.nan)
        self._freshness = Freshness(self._period)
        self._metered: int | None = None  # the last instant in which the circuits were
        self._gate = Gate(
            self,
            topics.SETPOINT.of(agent),
            exclusive=self.settings["exclusive"],
            witness=topics.MEASUREMENT.of(agent),
            warn=self._events.append,
            recheck=0.0,
        )
        self._setpoint = subscribe_through(
            self, self._gate, self._on_setpoint, vouches=lambda *_: False
        )
        self.every(min(self._period / 10, 1.0) if self._settle else self._period / 4, self._tick)

    def role(self) -> str:
        return topics.bridge_name(self.settings["agent"])

    def connect(self, process: Housemates) -> None:
        agent, stocked = self.settings["agent"], self._bridge.reports_energy
        self._measurement = Outlet(self, process, topics.MEASUREMENT, agent)
        self._stock = Outlet(self, process, topics.STOCK, agent) if stocked else None
        self._quality = Outlet(self, process, topics.QUALITY, agent) if self._connected else None
        self._meters.connect(process)
        self._pause = min(process.pause, _COUNTS_ON * self._period)

    def _on_setpoint(self, message: Any, sent: float) -> None:
        stands_in = not self._gate.exclusive
        if not math.isfinite(message.power) or (stands_in and is_recorded(message, sent)):
            return
        if sent and not self._freshness.current(sent, monotonic()):
            return
        if not message.release and self._bridge.has_followed(message.instant, message.power):
            self._bridge.follow(message.instant, message.power, False, monotonic())
            return
        if self._reading_due < math.inf and message.instant != self._instant:
            self._measure(always=True)  # The last setpoint came late; its instant is now over.
        while self._instant is not None and 1 < message.instant - self._instant <= LONGEST_STRIDE:
            self._instant += 1
            self._measure(always=True)
        self._instant, self._began_at = message.instant, monotonic()
        self._bridge.follow(message.instant, message.power, message.release, self._began_at)
        # Even a prompt device is read at the next tick, when the other agents have their setpoints.
        self._reading_due = min(self._reading_due, self._began_at + self._settle)

    def _tick(self) -> None:
        now = monotonic()
        if self._instant is None:
            # Speaking only once the agent is matched tells it that its setpoints will arrive.
            ready = all(driver.ready for driver in self._bridge.drivers) and self._meters.ready
            ready |= now - self._began_at > CONNECTING
            due = now - self._greeted_at >= self._pause
            if ready and due and self._setpoint.get_publisher_count():
                self._greeted_at = now
                self._meters.publish(None, 0.0)
                self._measure(always=True)
            return
        missed = now - self._began_at > _COUNTS_ON * self._period
        if missed:
            self._instant, self._began_at = self._instant + 1, self._began_at + self._period
        self._bridge.expire(self._instant + 1, now)
        self._measure(always=missed or now >= self._reading_due)
        if self._metered != self._instant and now - self._began_at >= _METERED * self._period:
            self._metered = self._instant
            self._meters.publish(self._instant, self._bridge.time)

    def _measure(self, always: bool) -> None:
        """Between an instant's readings, only a change in what is available is news."""
        power, low, high, events = self._bridge.measure(self._instant or 0)
        events = [*self._events, *events]
        self._events.clear()
        if not (always or events or (low, high) != self._range):
            return
        self._range, self._reading_due = (low, high), math.inf
        for event in events:
            self.get_logger().warning(event)
        when = {"instant": (self._instant or 0) % 2**32, "idle": self._instant is None}
        if self._quality:
            quality = self._bridge.quality()._asdict()
            self._quality.publish(Quality(stamp=self.stamp(), **when, **quality))
        if self._stock:
            time, charge, cars = self._bridge.energy()
            listed = [
                Car(**dict(zip(car._fields, (car[0], *map(float, car[1:])), strict=True)))
                for car in cars
            ]
            self._stock.publish(
                Stock(stamp=self.stamp(), **when, time=float(time), charge=charge, cars=listed)
            )
        self._measurement.publish(
            Measurement(
                stamp=self.stamp(),
                **when,
                power=float(power),
                available_min=float(low),
                available_max=float(high),
                events=events,
            )
        )

    def begin_close(self) -> None:
        self._bridge.release(self._instant or 0)
        for driver in self._bridge.drivers:
            driver.begin_close()

    def close(self) -> None:
        self._drivers.close()


def main() -> int:
    return run_nodes(BridgeNode, "bridge")


if __name__ == "__main__":
    sys.exit(main())
