"""The settings of the drivers `sunspec` and `modbus`."""

import math
import struct
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from distopt_ros.drivers.quirks import QUIRKS, quirks_of
from distopt_ros.drivers.settings import DriverSettings, Factor, HostName, NetworkSettings, Port
from distopt_ros.files.validation import KeyedError, Whole
from distopt_ros.grid.devices import Device

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# What devices put in a register that has no value. In a signed one, all ones are -1.
_MARKERS = {
    "int16": (-0x8000, 0x7FFF),
    "uint16": (0xFFFF,),
    "int32": (-0x80000000, 0x7FFFFFFF),
    "uint32": (0xFFFFFFFF, 0x80000000, 0x7FFFFFFF),
    "float32": (),
}
_SunSpecQuirks: Any = quirks_of("sunspec")
_MapQuirks: Any = quirks_of("modbus")
# To Python, true is 1. Here it could be meant as "invert", so it is refused.
Sign = Annotated[Literal[1, -1], BeforeValidator(lambda v: str(v) if type(v) is bool else v)]
_Word = Annotated[Whole, Field(ge=0, le=65535)]
Unit = Annotated[Whole, Field(ge=0, le=255)]
RegisterType: Any = Literal[tuple(_FORMATS)]


class Address(NamedTuple):
    host: str
    port: int
    unit: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port} unit {self.unit}"


class Register(DriverSettings):
    address: _Word  # from 0, as on the wire
    type: RegisterType = "int16"
    # kW, or seconds, for each count. A wrong guess is a factor of 1000, so it has no default.
    scale: Factor
    low_word_first: bool = False
    table: Literal["holding", "input"] = "holding"

    @property
    def size(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    @property
    def span(self) -> tuple[float, float]:
        """The least and the most that it can hold."""
        bits = 16 * self.size
        ends = (0, 2**bits - 1) if self.type[0] == "u" else (-(2**bits) // 2, 2**bits // 2 - 1)
        low, high = sorted(end * self.scale for end in ends)
        return low, high

    @property
    def unknown(self) -> bytes:
        """What says that it has no value."""
        return self._packed(next(iter(self.markers), math.nan))

    def holds(self, value: float) -> bool:
        """Whether it can, without passing for a marker."""
        if self.type == "float32":
            return abs(value / self.scale) < 3e38
        low, high = self.span
        return low <= value <= high and round(value / self.scale) not in self.markers

    def overlaps(self, other: "Register") -> bool:
        apart = self.address - other.address
        return self.table == other.table and -self.size < apart < other.size

    def encode(self, value: float) -> bytes:
        counts = value / self.scale
        return self._packed(counts if self.type == "float32" else round(counts))

    def decode(self, data: bytes) -> float:
        return self._counts(data) * self.scale

    def measured(self, data: bytes) -> float | None:
        counts = self._counts(data)
        return counts * self.scale if math.isfinite(counts) and counts not in self.markers else None

    @property
    def markers(self) -> tuple[int, ...]:
        return _MARKERS[self.type]

    def _packed(self, counts: float) -> bytes:
        return self._ordered(struct.pack(_FORMATS[self.type], counts))

    def _counts(self, data: bytes) -> float:
        return struct.unpack(_FORMATS[self.type], self._ordered(data))[0]

    def _ordered(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self.low_word_first else data


class WrittenRegister(Register):
    table: Literal["holding"] = "holding"


class Watchdog(WrittenRegister):
    scale: Factor = 1.0


class Enable(WrittenRegister):
    type: Literal["uint16"] = "uint16"
    scale: Literal[1] = 1
    on: _Word = 1
    off: _Word = 0


class ModbusSettings(NetworkSettings):
    per_unit = ("host", "port", "unit")
    host: list[HostName]
    port: list[Port] = [502]
    unit: list[Unit] = [1]
    baseline: Factor  # kW that each unit injects at a setpoint of zero
    own_connection: bool = False

    @classmethod
    def defaults(cls, device: Device) -> dict[str, Any]:
        return {"baseline": -device.baseline_draw / device.count}

    @property
    def baseline_draw(self) -> float:
        return -self.baseline * self._device.count

    @property
    def addresses(self) -> list[Address]:
        return list(map(Address, self.host, self.port, self.unit))

    @property
    def slack(self) -> float:
        """The kW by which a device may round a setpoint that it keeps."""
        return max(map(abs, self.unit_limits)) / 100

    def connection(self, address: Address) -> str:
        return str(address) if self.own_connection else f"{address.host}:{address.port}"

    def connections(self) -> set[str]:
        return set(map(self.connection, self.addresses))

    def hosts(self) -> list[str]:
        return self.host

    def check(self, device: Device) -> None:
        super().check(device)
        self.require_distinct("host, port or unit", self.addresses)


class SunSpecSettings(ModbusSettings):
    model: Literal[704, 124] | None = None
    sign: Sign = 1
    meter_sign: Sign = 1
    min_charge: float = Field(0.0, ge=0, le=1)
    max_charge: float = Field(1.0, ge=0, le=1)
    meter: Literal["ac", "dc"] | None = None
    battery_modules: list[Annotated[Whole, Field(ge=1, le=100)]] | None = None
    quirks: _SunSpecQuirks = []

    @property
    def emulated_models(self) -> set[int]:
        return set(filter(None, [self.model, *(QUIRKS[name].model for name in self.quirks)]))

    def check(self, device: Device) -> None:
        super().check(device)
        if self.max_charge < self.min_charge:
            raise KeyedError("max_charge must be at least min_charge", "max_charge")
        if (modules := self.battery_modules) is not None:
            if not len(modules) == len(set(modules)) == 2:
                cause = "battery_modules must be two: the one that charges, then the other"
                raise KeyedError(cause, "battery_modules")
            if self.meter == "ac":
                raise KeyedError("give either battery_modules or meter: ac, not both", "meter")
        if len(self.emulated_models) > 1:
            raise KeyedError("model and quirks need both model 704 and model 124", "quirks")


class MapSettings(ModbusSettings):
    power: Register
    setpoint: WrittenRegister
    lowest: Register | None = None
    highest: Register | None = None
    watchdog: Watchdog | None = None
    enable: Enable | None = None
    charge: Register | None = None
    quirks: _MapQuirks = []

    def check(self, device: Device) -> None:
        super().check(device)
        for key, register in self:
            if isinstance(register, Register) and not register.scale:
                raise KeyedError(f"{key}.scale must not be 0", key, "scale")
        if self.watchdog and not self.watchdog.span[0] <= self.timeout <= self.watchdog.span[1]:
            raise KeyedError(f"watchdog cannot hold the timeout of {self.timeout} s", "watchdog")
        if not self.setpoint.span[0] <= self.baseline <= self.setpoint.span[1]:
            raise KeyedError(f"setpoint cannot hold the baseline, {self.baseline:g} kW", "setpoint")
