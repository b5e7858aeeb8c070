"""Finds the driver that a device entry names. Its library is imported only when it is opened."""

from collections.abc import Callable, Iterable
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any, NamedTuple

from distopt_ros.core.errors import InputError, unknown
from distopt_ros.drivers.bacnet.settings import bacnet_settings
from distopt_ros.drivers.csv.log import log_settings
from distopt_ros.drivers.modbus.settings import map_settings, sunspec_settings
from distopt_ros.drivers.ocpp.settings import ocpp_settings
from distopt_ros.drivers.settings import ALLOW_REMOTE, is_loopback
from distopt_ros.grid.devices.device import SIMULATED, Device, Driver
from distopt_ros.grid.devices.simulated import SimulatedDevice

ENTRY_POINTS = "distopt_ros.drivers"


class Builtin(NamedTuple):
    parse: Callable[[Device], Any]
    module: str  # has open_device(device, settings, writes)
    extra: str = ""
    libraries: tuple[str, ...] = ()


BUILTIN = {
    "sunspec": Builtin(sunspec_settings, "modbus.sunspec", "sunspec", ("sunspec2",)),
    "modbus": Builtin(map_settings, "modbus.register_map", "sunspec", ("sunspec2",)),
    "ocpp": Builtin(ocpp_settings, "ocpp.driver", "ocpp", ("ocpp", "websockets")),
    "bacnet": Builtin(bacnet_settings, "bacnet.driver", "bacnet", ("bacpypes3",)),
    "csv": Builtin(log_settings, "csv.log"),
}


def check_device(device: Device) -> None:
    """Refuse an unknown driver or bad settings, without connecting to anything."""
    if device.driver == SIMULATED:
        if device.settings:
            raise InputError("a simulated device takes no settings; name a driver")
    elif device.driver in BUILTIN:
        BUILTIN[device.driver].parse(device)
    elif check := getattr(_plugin(device.driver), "check", None):
        check(device)


def remote_hosts(device: Device) -> list[str]:
    hosts = BUILTIN[device.driver].parse(device).hosts if device.driver in BUILTIN else []
    return [host for host in hosts if not is_loopback(host)]


def check_writable(device: Device) -> None:
    """Apart from `check_device`, because simulating and probing need no permission."""
    if (hosts := remote_hosts(device)) and not device.settings.get(ALLOW_REMOTE):
        raise InputError(
            f"{hosts[0]} is not loopback; to command that device, add {ALLOW_REMOTE}: true "
            "to its settings"
        )


def check_installed(device: Device) -> None:
    builtin = BUILTIN.get(device.driver)
    if builtin and not all(map(find_spec, builtin.libraries)):
        raise InputError(
            f"the driver {device.driver} needs the extra {builtin.extra}: "
            f"pip install '.[{builtin.extra}]' in the checkout"
        )


def check_startable(agent: str, devices: Iterable[Device]) -> None:
    """What a bridge would refuse, found before any other bridge has touched a device."""
    try:
        for device in devices:
            check_writable(device)
            check_installed(device)
            for charger in ocpp_settings(device).chargers if device.driver == "ocpp" else ():
                charger.password()
    except InputError as error:
        raise InputError(f"agent {agent}: {error}") from error


def open_driver(device: Device, seed: str, *, writes: bool = True) -> Driver:
    """`seed` names the device and the run, for a simulated device's random draws."""
    check_device(device)
    if writes:
        check_writable(device)
    check_installed(device)
    if device.driver == SIMULATED:
        return SimulatedDevice(device, seed)
    if builtin := BUILTIN.get(device.driver):
        module = import_module(f"distopt_ros.drivers.{builtin.module}")
        return module.open_device(device, builtin.parse(device), writes)
    driver = _plugin(device.driver)(device, writes)
    if not isinstance(driver, Driver):
        raise InputError(f"the driver {device.driver} is not a distopt_ros.Driver")
    return driver


def _plugin(name: str) -> Any:
    installed = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    if name not in installed:
        raise InputError(unknown("driver", name, [SIMULATED, *BUILTIN, *installed]))
    try:
        return installed[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the driver {name} cannot be loaded: {error}") from error
