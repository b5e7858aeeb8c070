"""One SunSpec battery: its meter, its limits and its controls together."""

import math
from time import monotonic

from sunspec2.modbus.modbus import FUNC_WRITE_MULTIPLE

from distopt_ros.drivers.group import Group
from distopt_ros.drivers.lag import OnDelayTimer
from distopt_ros.drivers.link import UnitState
from distopt_ros.drivers.modbus.link import Controls, ModbusLink
from distopt_ros.drivers.modbus.settings import Address, SunSpecSettings
from distopt_ros.drivers.modbus.sunspec.controls import find_controls
from distopt_ros.drivers.modbus.sunspec.limits import abilities
from distopt_ros.drivers.modbus.sunspec.meters import find_meter
from distopt_ros.drivers.modbus.sunspec.points import SunSpecPoints
from distopt_ros.grid.devices import CommandLog, Device, Driver

_RESCAN = 10.0  # s
_HIDDEN_PV = (
    "injects more than its battery may, so its W seems to include PV that cannot be told apart; "
    "no more than the command is counted"
)


def open_device(device: Device, settings: SunSpecSettings, writes: bool) -> Driver:
    links = [SunSpecLink(address, settings) for address in settings.addresses]
    return Group(device, links, settings, writes)


class SunSpecLink(ModbusLink):
    def __init__(self, address: Address, settings: SunSpecSettings) -> None:
        super().__init__(address, settings, FUNC_WRITE_MULTIPLE)
        self._settings = settings
        self._commands, self._excess, self._has_pv = CommandLog(), OnDelayTimer(), False

    def discover(self) -> Controls | None:
        self._commands, self._scanned_at, self._incomplete = CommandLog(), monotonic(), False
        self._points = SunSpecPoints(self.unit)
        self._meter = find_meter(self._points, self._settings)
        found = find_controls(self._points, self._settings)
        self._model, self._lack = (0, found) if isinstance(found, str) else (found.model, "")
        return None if isinstance(found, str) else found

    async def poll(self) -> UnitState:
        if self._incomplete and monotonic() - self._scanned_at > _RESCAN:
            await self.connect()  # An inverter that is starting up may list its points later.
        return await super().poll()

    async def write(self, power: float) -> None:
        await super().write(power)
        self._commands.add(power, monotonic())

    async def release(self) -> None:
        self._commands = CommandLog()
        await super().release()

    def measure(self) -> UnitState:
        settings = self._settings
        watts, able = self._meter.watts(), abilities(self._points, self._model, settings)
        metered = None if watts is None else watts / 1000 - settings.baseline
        power = None if metered is None else self._without_pv(metered)
        assumed = 0.0 if power == metered else math.nan
        self._incomplete = bool(self._lack) or (watts is None and not self.holding)
        if stop := self._lack or able.stop or (self._meter.blank if watts is None else ""):
            return UnitState(power, None, stop, charge=able.charge, assumed=assumed)
        low = -able.watts["charge"] / 1000 - settings.baseline
        high = able.watts["discharge"] / 1000 - settings.baseline
        least, most = settings.unit_limits
        needed = {"charge": least < low, "discharge": most > high}
        bars = [bar for way, bar in able.bars.items() if needed[way]]
        fault = "; ".join([bar.cause for bar in bars] + [_HIDDEN_PV] * self._has_pv)
        passing = all(bar.passing for bar in bars) and not self._has_pv
        return UnitState(power, (low, high), fault, passing, able.charge, assumed=assumed)

    def _without_pv(self, power: float) -> float:
        """Model 124 bounds the battery alone, so whatever exceeds its window is not the battery."""
        if not (self._model == 124 and self._meter.may_include_pv):
            return power
        settings, now = self._settings, monotonic()
        told = self._commands.since(now - settings.settling)
        most = max([*told, -settings.baseline]) + settings.baseline  # It may always stand idle.
        beyond = bool(told) and power + settings.baseline > 1.1 * most + 0.2
        self._has_pv |= self._excess.exceeds(settings.grace / 4, beyond, now)
        return min(power, max(told, default=0.0)) if self._has_pv else power
