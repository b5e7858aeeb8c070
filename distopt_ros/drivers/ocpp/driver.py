"""A group of chargers, which take turns when some must pause."""

import math
from collections.abc import Sequence
from time import monotonic

from distopt_ros.drivers.ocpp.bays import Bays
from distopt_ros.drivers.ocpp.link import ChargerLink
from distopt_ros.drivers.ocpp.server import CentralSystem, ServedGroup
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, OcppSettings
from distopt_ros.drivers.supervisor import UnitSupervisor
from distopt_ros.grid.charging.sharing import TURN
from distopt_ros.grid.devices import Device, Driver, Reading, attainable
from distopt_ros.grid.devices.shares import Window, around_gap
from distopt_ros.grid.resources.cars import Cars


def open_device(device: Device, settings: OcppSettings, writes: bool) -> Driver:
    return (Bays if isinstance(device.resource, Cars) else Chargers)(device, settings, writes)


class Chargers(ServedGroup):
    def __init__(self, device: Device, settings: OcppSettings, writes: bool) -> None:
        self._settings, self._server = settings, CentralSystem(settings)
        self._slowest = settings.baseline - LEAST_CURRENT * settings.kw_per_amp
        self._paused: set[int] = set()
        self._turn_began = [-math.inf] * device.count
        links = [ChargerLink(unit, settings, self._server, writes) for unit in settings.units]
        super().__init__(device, links, settings, writes)

    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        if self._turns:
            return super().split(power, windows)
        off, now, began = self._settings.baseline, monotonic(), self._turn_began
        staying = {k for k in self._paused if now - began[k] < TURN}
        order = sorted(range(len(windows)), key=lambda k: (k not in staying, began[k]))
        power, capped = attainable(self._device, power), self._settings.capped
        shares = around_gap(power, windows, self._slowest, off, order, capped)
        self._paused = {k for k, share in enumerate(shares) if share == off}
        for k in self._paused - staying:
            began[k] = now
        return shares

    def offer(self, supervisor: UnitSupervisor) -> Reading:
        """Chargers that take turns go to the ends of their range, so none may be a pause."""
        reading = supervisor.reading
        if not self._turns:
            return reading
        most = min(self._slowest, self._settings.unit_limits[1], reading.p_max)
        return reading._replace(p_max=max(reading.p_min, most))
