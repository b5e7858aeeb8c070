"""The part of a bridge node that reads circuits' meters."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from distopt_ros import msg
from distopt_ros.deploy import topics
from distopt_ros.meters.meter import Meter, read_meters_parameter
from distopt_ros.nodes.base import BaseNode, Housemates
from distopt_ros.nodes.wire.bundles import Outlet
from distopt_ros.nodes.wire.endpoints import subscribe


class BridgeMeters:
    """A simulated meter hears its members' bridges, in place of the wires."""

    def __init__(self, node: BaseNode, opened: ExitStack, warn: Callable[[str], object]) -> None:
        self._node, self._warn, settings = node, warn, node.settings
        self.meters: list[Meter] = []
        for entry in read_meters_parameter(settings["meters"]):
            self.meters.append(Meter(entry, settings["period"], settings["seed"]))
            opened.callback(self.meters[-1].close)
        self._powers: dict[str, float] = {}
        self._faults = [""] * len(self.meters)
        for name in {name for each in self.meters for name in each.entry.members}:
            subscribe(node, topics.MEASUREMENT.of(name), partial(self._on_member, name))

    @property
    def ready(self) -> bool:
        return all(each.ready for each in self.meters)

    def connect(self, process: Housemates) -> None:
        if self.meters:
            self._outlet = Outlet(self._node, process, topics.METER, self._node.settings["agent"])

    def publish(self, instant: int | None, time: float) -> None:
        if not self.meters:
            return
        readings = [each.read(time, self._powers) for each in self.meters]
        before, self._faults = self._faults, [each.fault for each in readings]
        for meter, old, new in zip(self.meters, before, self._faults, strict=True):
            if old != new:
                news = f"is silent, so its load is assumed: {new}" if new else "answers again"
                self._warn(f"the meter of circuit {meter.entry.name} {news}")
        self._outlet.publish(
            msg.Meter(
                stamp=self._node.stamp(),
                instant=(instant or 0) % 2**32,
                idle=instant is None,
                circuits=[each.entry.circuit for each in self.meters],
                imports=[float(each.power) for each in readings],
                faults=self._faults,
            )
        )

    def _on_member(self, name: str, message: Any) -> None:
        if math.isfinite(message.power):
            self._powers[name] = message.power
