"""The settings of the drivers `sunspec` and `modbus`."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from distopt_ros.drivers.link import SHARED_KEYS, Pace
from distopt_ros.drivers.settings import REQUIRED, Keys, require_distinct
from distopt_ros.grid.devices.device import Device

_ADDRESS_KEYS = ("host", "port", "unit")
_KEYS = (*SHARED_KEYS, *_ADDRESS_KEYS, "baseline")
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


class Address(NamedTuple):
    host: str
    port: int
    unit: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port} unit {self.unit}"


@dataclass(frozen=True)
class Register:
    address: int  # from 0, as on the wire
    type: str = "uint16"
    scale: float = 1.0  # kW, or seconds, for each count
    low_word_first: bool = False
    table: str = "holding"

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

    def encode(self, value: float) -> bytes:
        counts = value / self.scale
        raw = counts if self.type == "float32" else round(counts)
        return self._ordered(struct.pack(_FORMATS[self.type], raw))

    def decode(self, data: bytes) -> float:
        return struct.unpack(_FORMATS[self.type], self._ordered(data))[0] * self.scale

    def _ordered(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self.low_word_first else data


@dataclass(frozen=True)
class ModbusSettings:
    addresses: list[Address]
    pace: Pace
    baseline: float  # kW that each unit injects at a setpoint of zero

    @property
    def hosts(self) -> list[str]:
        return [address.host for address in self.addresses]


@dataclass(frozen=True)
class SunSpecSettings(ModbusSettings):
    model: int | None
    sign: int
    meter_sign: int
    min_charge: float
    max_charge: float


@dataclass(frozen=True)
class MapSettings(ModbusSettings):
    power: Register
    setpoint: Register
    lowest: Register | None
    highest: Register | None
    watchdog: Register | None
    enable: Register | None
    on: int
    off: int


def sunspec_settings(device: Device) -> SunSpecSettings:
    keys = (*_KEYS, "model", "sign", "meter_sign", "min_charge", "max_charge")
    settings = Keys(device.settings, keys)
    least = settings.number("min_charge", 0, 0, 1)
    return SunSpecSettings(
        *_shared(settings, device),
        model=settings.choice("model", None, (704, 124)),
        sign=settings.choice("sign", 1, (1, -1)),
        meter_sign=settings.choice("meter_sign", 1, (1, -1)),
        min_charge=least,
        max_charge=settings.number("max_charge", 1, least, 1),
    )


def map_settings(device: Device) -> MapSettings:
    optional = ("lowest", "highest", "watchdog")
    settings = Keys(device.settings, (*_KEYS, "power", "setpoint", "enable", *optional))
    lowest, highest, watchdog = (
        _register(settings, k) if k in settings else None for k in optional
    )
    enable, on, off = None, 1, 0
    if "enable" in settings:
        section = settings.section("enable", ("address", "on", "off"))
        enable = Register(section.whole("address", REQUIRED, 0, 65535))
        on, off = section.whole("on", on, 0, 65535), section.whole("off", off, 0, 65535)
    addresses, pace, baseline = _shared(settings, device)
    power, setpoint = _register(settings, "power"), _register(settings, "setpoint")
    if watchdog and not watchdog.span[0] <= pace.timeout <= watchdog.span[1]:
        raise settings.refusal("watchdog", f"cannot hold the timeout of {pace.timeout} s")
    if not setpoint.span[0] <= baseline <= setpoint.span[1]:
        raise settings.refusal("setpoint", f"cannot hold the baseline of {baseline:g} kW")
    return MapSettings(
        addresses, pace, baseline, power, setpoint, lowest, highest, watchdog, enable, on, off
    )


def _shared(settings: Keys, device: Device) -> tuple[list[Address], Pace, float]:
    addresses = [
        Address(unit.host("host"), unit.whole("port", 502, 1, 65535), unit.whole("unit", 1, 0, 255))
        for unit in settings.per_unit(_ADDRESS_KEYS, device.count)
    ]
    require_distinct("host, port or unit", addresses)
    baseline = settings.number("baseline", -device.baseline_draw / device.count, -1e9, 1e9)
    return addresses, Pace.of(settings), baseline


def _register(settings: Keys, key: str) -> Register:
    written = key in ("setpoint", "watchdog")
    keys = ("address", "type", "scale", "low_word_first", *(() if written else ("table",)))
    section = settings.section(key, keys)
    # A wrong guess at a power's unit is a factor of 1000, so it has no default.
    scale = section.number("scale", 1 if key == "watchdog" else REQUIRED, -1e9, 1e9)
    if not scale:
        raise section.refusal("scale", "must not be 0")
    return Register(
        section.whole("address", REQUIRED, 0, 65535),
        section.choice("type", "int16", _FORMATS),
        scale,
        section.flag("low_word_first"),
        section.choice("table", "holding", ("holding", "input")),
    )
