"""What the drivers' settings share. No value is echoed, since a misplaced one may be a secret."""

import ipaddress
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, Field, PlainValidator

from distopt_ros.core import InputError
from distopt_ros.files.validation import KeyedError, Keys, Whole, matching
from distopt_ros.grid.devices import Device

_Settings = TypeVar("_Settings", bound="DriverSettings")


def _expanded(text: Any) -> Path:
    if not (isinstance(text, str) and text):
        raise ValueError("be text")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise ValueError("not start with the home folder of an unknown user") from None


def _numeric(host: str) -> str:
    return "127.0.0.1" if host == "localhost" else host


Host = Annotated[str, matching(r"[\w.-]+", "be an IPv4 address or a host name, without a port")]
HostName = Annotated[Host, AfterValidator(_numeric)]
Port = Annotated[Whole, Field(ge=1, le=65535)]
FilePath = Annotated[Path, PlainValidator(_expanded, str)]
Factor = Annotated[float, Field(ge=-1e9, le=1e9)]


class DriverSettings(Keys):
    secret = True
    # Each of these is a list with an item for each unit, or one value in which {n} counts from 1.
    per_unit: ClassVar[tuple[str, ...]] = ()
    _device: Device

    @classmethod
    def of(cls: type[_Settings], device: Device) -> _Settings:
        data = cls.defaults(device) | {k: v for k, v in device.settings.items() if v is not None}
        for key in cls.per_unit:
            field, value = cls.model_fields[key], data.get(key)
            items = value if isinstance(value, list) else [value] * device.count
            if (count := len(items)) != device.count:
                raise KeyedError(f"{key} lists {count} items, but count is {device.count}", key)
            usual = None if field.is_required() else field.default[0]
            items = [_numbered(usual if x is None else x, n) for n, x in enumerate(items, start=1)]
            data[key] = None if field.is_required() and value is None else items
        settings = cls.read(data)
        settings._device = device
        settings.check(device)
        return settings

    @classmethod
    def defaults(cls, device: Device) -> dict[str, Any]:
        """Those that depend on the device."""
        return {}

    def check(self, device: Device) -> None:
        """Refuse settings that do not fit each other, or the device."""

    @property
    def baseline_draw(self) -> float:
        """The kW that the whole entry draws at a setpoint of zero."""
        return self._device.baseline_draw

    @property
    def as_found(self) -> bool:
        """Whether that is only the most, and they may as well draw nothing."""
        return False

    def check_secrets(self) -> None:
        """Refuse a secret that cannot be read. Only a real run needs them."""

    @property
    def metered(self) -> bool:
        """Whether the driver measures the power."""
        return True

    def connections(self) -> set[str]:
        """Those that it must share with any other device that names them."""
        return set()

    def hosts(self) -> list[str]:
        """Every address that the driver uses."""
        return []

    @property
    def remote_hosts(self) -> list[str]:
        return [host for host in self.hosts() if not is_loopback(host)]

    @staticmethod
    def require_distinct(what: str, items: Collection[object]) -> None:
        if len(set(items)) < len(items):
            raise InputError(f"each of the {len(items)} units needs its own {what}")


class NetworkSettings(DriverSettings):
    allow_remote_writes: bool = False
    poll: float = Field(0.2, ge=0.02, le=60)  # s between readings
    patience: float = Field(2.0, ge=0.05, le=60)  # s to wait for an answer
    timeout: Whole = Field(15, ge=2, le=28800)  # s after the last command until the device reverts
    grace: float = Field(6.0, ge=0.05, le=120)  # s that a device may take to show a write
    min_interval: float = Field(0.0, ge=0)  # s between commands
    dead_band: float = Field(0.0, ge=0)  # kW by which a unit's command must change

    @property
    def unit_limits(self) -> tuple[float, float]:
        """Of each link."""
        device = self._device
        return device.p_min / device.count, device.p_max / device.count

    @property
    def unit_rest(self) -> float:
        """Each unit's power once it is released."""
        return self._device.fallen_back / self._device.count

    @property
    def settling(self) -> float:
        """Seconds after which even a slow unit's meter must show a command."""
        return self.grace + 2 * self._device.delay

    def check(self, device: Device) -> None:
        if self.min_interval > self.timeout / 3:
            cause = "min_interval must be at most a third of timeout, or the device would revert"
            raise KeyedError(cause, "min_interval")


def _numbered(item: Any, n: int) -> Any:
    return item.replace("{n}", str(n)) if isinstance(item, str) else item


def is_loopback(host: str) -> bool:
    """Names are not looked up: what one resolves to can change after the check."""
    try:
        return ipaddress.ip_address(_numeric(host)).is_loopback
    except ValueError:
        return False
