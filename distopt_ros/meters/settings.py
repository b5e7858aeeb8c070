"""The settings of each driver of a meter."""

from typing import Literal

from pydantic import Field

from distopt_ros.drivers.modbus.settings import Address, Register, Sign, Unit
from distopt_ros.drivers.settings import DriverSettings, Port
from distopt_ros.files.validation import KeyedError, Several
from distopt_ros.signals.operator.settings import FeedSettings, MqttSettings

TIMEOUT = 10.0  # s


class MeterSettings(DriverSettings):
    timeout: float | None = Field(TIMEOUT, gt=0, le=3600)  # s by which a reading may be late
    # How a simulated or emulated one really behaves. No agent is told.
    delay: float = Field(0.0, ge=0, le=3600)
    noise: float = Field(0.0, ge=0, le=1e6)
    quirks: Several[Literal["frozen", "reversed"]] = Field(default_factory=list)

    def check_fit(self) -> None:
        """Refuse settings that do not fit each other."""


class PolledSettings(MeterSettings, FeedSettings):
    port: Port = 502
    unit: Unit = 1
    poll: float = Field(0.2, ge=0.02, le=60)  # s between readings
    telemetry: None = None

    @property
    def address(self) -> Address:
        return Address(self.host, self.port, self.unit)

    def connections(self) -> set[str]:
        return {f"{self.host}:{self.port}"}


class SunSpecMeterSettings(PolledSettings):
    sign: Sign = 1


class ModbusMeterSettings(PolledSettings):
    power: Register

    def check_fit(self) -> None:
        if not self.power.scale:
            raise KeyedError("power.scale must not be 0", "power", "scale")


class MqttMeterSettings(MeterSettings, MqttSettings):
    telemetry: None = None

    def check_fit(self) -> None:
        MqttSettings.check_fit(self)
