"""A simulated device with the registers that its settings name."""

import math
from time import monotonic

from distopt_ros.drivers.emulation.modbus_server import Bank
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.modbus.settings import MapSettings, Register
from distopt_ros.drivers.quirks import OWNERS_TIMER


class MapBank(Bank):
    def __init__(self, plant: Plant, settings: MapSettings) -> None:
        super().__init__(plant, settings.quirks)
        self._map = settings
        self._expiry = math.inf
        for register in filter(None, (settings.setpoint, settings.enable, settings.watchdog)):
            self._put(register, 0)
            self.writable.update(range(register.address, register.address + register.size))
        self.setpoints.add(settings.setpoint.address)
        self._revert()
        if "owner_settings" in self.quirks and settings.watchdog:
            self._put(settings.watchdog, OWNERS_TIMER)
        if "owner_settings" in self.quirks and (enable := settings.enable):
            self._put(enable, min({0, 1, 2} - {enable.on, enable.off}))
        self.tick()

    def update(self) -> None:
        if monotonic() >= self._expiry:
            self._revert()
        registers, device = self._map, self.plant.device
        power, low, high, _ = self.plant.read()
        for register, value in (
            (registers.power, power),
            (registers.lowest, max(low, device.p_min)),
            (registers.highest, min(high, device.p_max)),
        ):
            if register:
                self._put(register, value + registers.baseline)
        if registers.charge:
            self._put(registers.charge, self.plant.model.charge)
        if self.blank:
            meter = registers.power
            self.store(meter.address, meter.unknown, meter.table == "input")

    def written(self, addresses: range) -> None:
        registers = self._map
        if not math.isfinite(setpoint := self._get(registers.setpoint)):
            raise ValueError("the setpoint is not finite")
        if registers.watchdog and registers.watchdog.address in addresses:
            self._expiry = monotonic() + (self._get(registers.watchdog) or math.inf)
        enabled = not registers.enable or self._get(registers.enable) == registers.enable.on
        self.follow(setpoint - registers.baseline if enabled else None)

    def _revert(self) -> None:
        self._expiry = math.inf
        self._put(self._map.setpoint, self._map.baseline)
        if self._map.enable:
            self._put(self._map.enable, self._map.enable.off)
        self.plant.follow(None)

    def _get(self, register: Register) -> float:
        return register.decode(self.load(register.address, register.size))

    def _put(self, register: Register, value: float) -> None:
        low, high = register.span
        data = register.encode(min(max(value, low), high))
        self.store(register.address, data, register.table == "input")
