"""The settings of the driver `bacnet`."""

import ipaddress
import re
from dataclasses import dataclass

from distopt_ros.core.errors import InputError
from distopt_ros.drivers.link import SHARED_KEYS, Pace
from distopt_ros.drivers.settings import REQUIRED, Keys, is_loopback, require_distinct
from distopt_ros.grid.devices.device import Device

OPERATOR = 8  # the priority of a manual override
_KEYS = (
    *(*SHARED_KEYS, "host", "port", "local_host", "local_port", "points", "priority"),
    *("meter", "meter_scale", "meter_baseline", "heartbeat"),
)


@dataclass(frozen=True)
class BacnetSettings:
    host: str
    port: int
    local_host: str
    local_port: int
    pace: Pace
    points: list[str]
    priority: int
    meters: list[str]
    meter_scale: float  # kW drawn for each count
    meter_baseline: float  # kW that the meters show together at a setpoint of zero
    heartbeat: str

    @property
    def hosts(self) -> list[str]:
        return [self.host, self.local_host]


def bacnet_settings(device: Device) -> BacnetSettings:
    settings = Keys(device.settings, _KEYS)
    if device.type != "ahu" or not device.resolution:
        raise InputError("bacnet switches on/off loads: use the type ahu, with p_min below p_max")
    host = _address(settings, "host", REQUIRED)
    units = settings.per_unit(["points"], device.count)
    points = [_point(unit, "points", "binary-(output|value)") for unit in units]
    require_distinct("object in points", points)
    meters = [_point(item, "meter", "analog-(input|value)") for item in settings.items("meter")]
    return BacnetSettings(
        host=host,
        port=settings.whole("port", 47808, 1, 65535),
        local_host=_address(settings, "local_host", "127.0.0.1" if is_loopback(host) else REQUIRED),
        local_port=settings.whole("local_port", 0, 0, 65535),
        pace=Pace.of(settings, timeout=30),
        points=points,
        priority=settings.whole("priority", 12, OPERATOR + 1, 16),
        meters=meters,
        meter_scale=settings.number("meter_scale", 1, -1e9, 1e9),
        meter_baseline=settings.number("meter_baseline", device.baseline_draw, -1e9, 1e9),
        heartbeat=_point(settings, "heartbeat", "analog-value") if "heartbeat" in settings else "",
    )


def _address(settings: Keys, key: str, default: object) -> str:
    host = settings.host(key, default)
    try:
        address = ipaddress.IPv4Address(host)
    except ValueError:
        raise settings.refusal(key, "must be an IPv4 address") from None
    if address.is_unspecified or address.is_multicast or address.is_reserved:
        raise settings.refusal(key, "must be the address of one machine")
    return host


def _point(settings: Keys, key: str, kinds: str) -> str:
    match = re.fullmatch(rf"(?P<kind>{kinds})[,:] ?(?P<number>\d{{1,7}})", settings.text(key))
    if not match or int(match["number"]) >= 2**22 - 1:
        raise settings.refusal(key, f"must name an object as {kinds}:NUMBER")
    return f"{match['kind']},{int(match['number'])}"
