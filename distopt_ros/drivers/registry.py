"""Finds the driver that a device entry names. Its library is imported only when it is opened."""

from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from distopt_ros.core import InputError
from distopt_ros.core.plugins import import_class, load_entry_point
from distopt_ros.grid.devices import SIMULATED, Device, Driver
from distopt_ros.grid.resources.cars import Cars
from distopt_ros.plant.cars import simulated_drivers

ENTRY_POINTS = "distopt_ros.drivers"


class Builtin(NamedTuple):
    settings: str  # a `DriverSettings`
    module: str  # has open_device(device, settings, writes)
    extra: str = ""
    libraries: tuple[str, ...] = ()


SUNSPEC_EXTRA = "sunspec", ("sunspec2",)
BUILTIN = {
    "sunspec": Builtin("modbus.settings:SunSpecSettings", "modbus.sunspec.driver", *SUNSPEC_EXTRA),
    "modbus": Builtin("modbus.settings:MapSettings", "modbus.register_map", *SUNSPEC_EXTRA),
    "ocpp": Builtin("ocpp.settings:OcppSettings", "ocpp.driver", "ocpp", ("ocpp", "websockets")),
    "bacnet": Builtin("bacnet.settings:BacnetSettings", "bacnet.driver", "bacnet", ("bacpypes3",)),
    "csv": Builtin("csv.log:LogSettings", "csv.log"),
}
NETWORKED = BUILTIN.keys() - {"csv"}  # These command each unit apart.
_FALLING_BACK = (SIMULATED, "ocpp", "csv")


def check_device(device: Device) -> Any:
    """Refuse an unknown driver or bad settings, offline. Returns a built-in's settings."""
    if isinstance(device.resource, Cars) and device.driver not in (SIMULATED, "ocpp"):
        raise InputError(f"the driver {device.driver} knows nothing of cars; use ocpp")
    if device.fallback is not None and device.driver not in _FALLING_BACK:
        raise InputError(
            f"the driver {device.driver} cannot leave a charger at a fallback, which one on a "
            "circuit needs; use ocpp"
        )
    if builtin := BUILTIN.get(device.driver):
        return import_class(f"{__package__}.{builtin.settings}", object).of(device)
    if device.driver == SIMULATED:
        if device.settings:
            raise InputError("a simulated device takes no settings; name a driver")
    elif check := getattr(_plugin(device.driver), "check", None):
        check(device)
    return None


def check_writable(settings: Any, deed: str = "command that device") -> None:
    """Apart from `check_device`, because simulating and probing need no permission."""
    if settings and (hosts := settings.remote_hosts) and not settings.allow_remote_writes:
        raise InputError(
            f"{hosts[0]} is not loopback; to {deed}, add allow_remote_writes: true to its settings"
        )


def require_extra(user: str, extra: str, libraries: Iterable[str]) -> None:
    if not all(map(find_spec, libraries)):
        raise InputError(
            f"{user} needs the extra {extra}: pip install '.[{extra}]' in the checkout"
        )


def check_installed(device: Device) -> None:
    if builtin := BUILTIN.get(device.driver):
        require_extra(f"the driver {device.driver}", builtin.extra, builtin.libraries)


def check_startable(agent: str, devices: Iterable[Device]) -> None:
    """What a bridge would refuse, found before any other bridge has touched a device."""
    try:
        for device in devices:
            check_writable(settings := check_device(device))
            check_installed(device)
            if settings:
                settings.check_secrets()
    except InputError as error:
        raise InputError(f"agent {agent}: {error}") from error


def open_driver(device: Device, seed: str, *, writes: bool = True) -> Driver:
    """`seed` names the device and the run, for a simulated device's random draws."""
    settings = check_device(device)
    if writes:
        check_writable(settings)
    check_installed(device)
    if device.driver == SIMULATED:
        return simulated_drivers({seed: device})[0]
    if builtin := BUILTIN.get(device.driver):
        module = import_module(f"distopt_ros.drivers.{builtin.module}")
        return module.open_device(device, settings, writes)
    driver = _plugin(device.driver)(device, writes)
    if not isinstance(driver, Driver):
        raise InputError(f"the driver {device.driver} is not a distopt_ros.Driver")
    return driver


def _plugin(name: str) -> Any:
    return load_entry_point(ENTRY_POINTS, "driver", name, [SIMULATED, *BUILTIN])
