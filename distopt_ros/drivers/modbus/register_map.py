"""Any Modbus TCP device with a power register and a setpoint register."""

import math

from sunspec2.modbus.modbus import FUNC_READ_HOLDING, FUNC_READ_INPUT

from distopt_ros.drivers.group import Group
from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.modbus.blocking import ModbusLink
from distopt_ros.drivers.modbus.settings import Address, MapSettings, Register
from distopt_ros.grid.devices import Device, Driver, Reading


def open_device(device: Device, settings: MapSettings, writes: bool) -> Driver:
    links = [MapLink(address, settings) for address in settings.addresses]
    return Group(device, links, settings, writes)


class MapLink(ModbusLink):
    def __init__(self, address: Address, settings: MapSettings) -> None:
        super().__init__(address, settings)
        self._map = settings
        self.reverts = settings.watchdog is not None

    def measure(self) -> Reading:
        registers = self._map
        low, high = registers.setpoint.span
        if registers.lowest:
            low = max(self._value(registers.lowest), low)
        if registers.highest:
            high = min(self._value(registers.highest), high)
        if not (math.isfinite(low + high) and low <= high):
            raise ValueError("its limits make no range; check lowest and highest")
        power, baseline = self._value(registers.power), registers.baseline
        return Reading(power - baseline, low - baseline, high - baseline)

    def control(self, power: float | None) -> None:
        registers = self._map
        if registers.watchdog and power is not None:  # It may count down, so it is not read back.
            timeout = registers.watchdog.encode(registers.timeout)
            self.client.write(registers.watchdog.address, timeout)
        if power is not None or not registers.enable:
            self._write(registers.setpoint, registers.baseline + (power or 0.0))
        if enable := registers.enable:
            self._write(enable, enable.off if power is None else enable.on)

    def _value(self, register: Register) -> float:
        return register.decode(self._read(register))

    def _read(self, register: Register) -> bytes:
        function = FUNC_READ_INPUT if register.table == "input" else FUNC_READ_HOLDING
        return self.client.read(register.address, register.size, function)

    def _write(self, register: Register, value: float) -> None:
        self.client.write(register.address, data := register.encode(value))
        if self._read(register) != data:
            raise RefusedError(f"register {register.address} did not keep its value")
