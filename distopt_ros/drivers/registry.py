"""Finds the driver that a device entry names."""

from distopt_ros.core.errors import InputError, unknown
from distopt_ros.grid.devices import SIMULATED, Device, Driver
from distopt_ros.grid.models import SimulatedDevice


def check_device(device: Device) -> None:
    """Refuse an unknown driver or bad settings, without connecting to anything."""
    if device.driver != SIMULATED:
        raise InputError(unknown("driver", device.driver, [SIMULATED]))
    if device.settings:
        raise InputError("a simulated device takes no settings; name a driver")


def open_driver(device: Device, seed: str) -> Driver:
    """`seed` names the device and the run, for a simulated device's random draws."""
    check_device(device)
    return SimulatedDevice(device, seed)
