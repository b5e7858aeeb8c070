"""The settings of the driver `bacnet`."""

import ipaddress
import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from distopt_ros.core import InputError
from distopt_ros.drivers.quirks import quirks_of
from distopt_ros.drivers.settings import Factor, HostName, NetworkSettings, Port, is_loopback
from distopt_ros.files.validation import Several, Whole
from distopt_ros.grid.devices import Device
from distopt_ros.grid.resources.loads import SwitchedLoad

OPERATOR = 8  # the priority of a manual override
_Quirks: Any = quirks_of("bacnet")


def _one_machine(host: str) -> str:
    try:
        address = ipaddress.IPv4Address(host)
    except ValueError:
        raise ValueError("be an IPv4 address") from None
    if address.is_unspecified or address.is_multicast or address.is_reserved:
        raise ValueError("be the address of one machine")
    return host


def _point(kinds: str) -> AfterValidator:
    def check(text: str) -> str:
        match = re.fullmatch(rf"(?P<kind>{kinds})[,:] ?(?P<number>\d{{1,7}})", text)
        if not match or int(match["number"]) >= 2**22 - 1:
            raise ValueError(f"name an object as {kinds}:NUMBER")
        return f"{match['kind']},{int(match['number'])}"

    return AfterValidator(check)


class BacnetSettings(NetworkSettings):
    per_unit = ("points",)
    host: Annotated[HostName, AfterValidator(_one_machine)]
    port: Port = 47808
    local_host: Annotated[HostName, AfterValidator(_one_machine)]
    local_port: Whole = Field(0, ge=0, le=65535)
    points: list[Annotated[str, _point("binary-(output|value)")]]
    priority: Whole = Field(12, ge=OPERATOR + 1, le=16)
    meter: Several[Annotated[str, _point("analog-(input|value)")]] = Field(min_length=1)
    meter_scale: Factor = 1.0  # kW drawn for each count
    meter_baseline: Factor | None = None  # kW that the meters show together at a setpoint of zero
    heartbeat: Annotated[str, _point("analog-value")] = ""
    min_on: float = Field(0.0, ge=0, le=86400)  # s that a unit runs before it may be stopped
    min_off: float = Field(0.0, ge=0, le=86400)
    quirks: _Quirks = []

    @classmethod
    def defaults(cls, device: Device) -> dict[str, Any]:
        local = "127.0.0.1" if is_loopback(str(device.settings.get("host"))) else None
        return {"timeout": 30, "local_host": local}

    @property
    def unit_limits(self) -> tuple[float, float]:
        """One link serves all the units."""
        return self._device.p_min, self._device.p_max

    def hosts(self) -> list[str]:
        return [self.host, self.local_host]

    @property
    def baseline_draw(self) -> float:
        """Where the baseline is as found, every unit may be running."""
        device = self._device
        return device.p_max - device.p_min if self.meter_baseline is None else self.meter_baseline

    @property
    def as_found(self) -> bool:
        return self.meter_baseline is None

    def check(self, device: Device) -> None:
        super().check(device)
        if not (isinstance(device.resource, SwitchedLoad) and device.resolution):
            raise InputError("bacnet switches on/off loads: use type ahu, with p_min below p_max")
        self.require_distinct("object in points", self.points)
