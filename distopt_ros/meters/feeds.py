"""Meters that are read over a network. Each is a feed whose value is the import in kW."""

import math
from abc import abstractmethod
from collections.abc import Callable
from time import monotonic
from typing import Any

from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.registry import SUNSPEC_EXTRA
from distopt_ros.meters.settings import (
    ModbusMeterSettings,
    MqttMeterSettings,
    PolledSettings,
    SunSpecMeterSettings,
)
from distopt_ros.signals.operator.feed import Feed
from distopt_ros.signals.operator.mqtt import MqttFeed

MODELS = (203, 204, 202, 201, 213, 214, 212, 211)  # SunSpec's meters, with integers and floats


class PolledMeter(Feed):
    """It shares its connection with any device at the same address."""

    extra = SUNSPEC_EXTRA
    keys: PolledSettings

    @abstractmethod
    def discover(self, unit: Any) -> Callable[[], float | None]:
        """Returns what takes a reading."""

    def converse(self) -> None:
        from distopt_ros.drivers.modbus.gateway import ModbusUnit

        (connection,) = self.keys.connections()
        unit = ModbusUnit(self.keys.address, self.keys.patience, connection)
        unit.wait_for(unit.join)
        try:
            read = unit.wait_for(self.discover, unit)
            while not self.closing.is_set():
                self._poll(unit, read)
                self.closing.wait(min(self.keys.poll, self.timeout / 2))
        finally:
            unit.wait_for(unit.leave)

    def _poll(self, unit: Any, read: Callable[[], float | None]) -> None:
        asked_at = monotonic()
        try:
            power, self.troubles["link"] = unit.wait_for(read), ""
            self.take(math.nan if power is None else power, asked_at)
        except (ValueError, RefusedError) as error:
            self.troubles["value"] = f"its power was ignored: {error}"


class SunSpecMeter(PolledMeter):
    schema = SunSpecMeterSettings
    keys: SunSpecMeterSettings

    def discover(self, unit: Any) -> Callable[[], float | None]:
        from distopt_ros.drivers.modbus.sunspec.points import SunSpecPoints

        points = SunSpecPoints(unit)
        if not (model := next((each for each in MODELS if each in points.numbers), None)):
            raise ConnectionError("it has none of the meter models 201 to 204 and 211 to 214")

        def read() -> float | None:
            watts = points.values(model, "W").get("W")
            return None if watts is None else self.keys.sign * float(watts) / 1000

        return read


class ModbusMeter(PolledMeter):
    schema = ModbusMeterSettings
    keys: ModbusMeterSettings

    def discover(self, unit: Any) -> Callable[[], float | None]:
        return lambda: self.keys.power.measured(unit.read_register(self.keys.power))


class MqttMeter(MqttFeed):
    schema = MqttMeterSettings  # type: ignore[assignment]


FEEDS: dict[str, type[Feed]] = {"sunspec": SunSpecMeter, "modbus": ModbusMeter, "mqtt": MqttMeter}
