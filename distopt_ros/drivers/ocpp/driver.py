"""A group of chargers, which take turns when some must pause."""

import math
from collections.abc import Sequence
from time import monotonic

from distopt_ros.drivers.group import Group
from distopt_ros.drivers.ocpp.link import ChargerLink
from distopt_ros.drivers.ocpp.server import CentralSystem
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, OcppSettings
from distopt_ros.drivers.shares import Window, around_gap
from distopt_ros.grid.devices import Device, Driver, attainable

TURN = 300.0  # s of a pause, after which another car takes over


def open_device(device: Device, settings: OcppSettings, writes: bool) -> Driver:
    return Chargers(device, settings, writes)


class Chargers(Group):
    def __init__(self, device: Device, settings: OcppSettings, writes: bool) -> None:
        self._settings, self._server = settings, CentralSystem(settings)
        self._paused: set[int] = set()
        self._turn_began = [-math.inf] * device.count
        links = [ChargerLink(unit, settings, self._server, writes) for unit in settings.units]
        super().__init__(device, links, settings, writes)

    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        off, now, began = self._settings.baseline, monotonic(), self._turn_began
        staying = {k for k in self._paused if now - began[k] < TURN}
        order = sorted(range(len(windows)), key=lambda k: (k not in staying, began[k]))
        slowest = off - LEAST_CURRENT * self._settings.kw_per_amp
        shares = around_gap(attainable(self._device, power), windows, slowest, off, order)
        self._paused = {k for k, share in enumerate(shares) if share == off}
        for k in self._paused - staying:
            began[k] = now
        return shares

    async def _run(self) -> None:
        async with self._server.serving():
            await super()._run()
