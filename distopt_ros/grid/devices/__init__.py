"""An agent's devices: their types, their commands and their bridge."""

from distopt_ros.grid.devices.bridge import Bridge, Measured, Quality
from distopt_ros.grid.devices.commands import CommandLog
from distopt_ros.grid.devices.device import (
    AUTO,
    LONGEST,
    SIMULATED,
    Cadence,
    Device,
    Driver,
    Reading,
    attainable,
    check_keys,
    longest_delay,
    steps_within_limits,
)
from distopt_ros.grid.devices.energy import Car, EnergyState, Stay
from distopt_ros.grid.devices.freshness import Freshness
from distopt_ros.grid.devices.turns import Turns
from distopt_ros.grid.devices.types import CARS, DEVICE_TYPES, IDEAL, MIXED, traits_of
