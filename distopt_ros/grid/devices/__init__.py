"""An agent's devices: their types, their simulated models and their bridge."""

from distopt_ros.grid.devices.bridge import Bridge, Measured
from distopt_ros.grid.devices.device import LONGEST, SIMULATED, Cadence, Device, Driver, Reading
from distopt_ros.grid.devices.simulated import SimulatedDevice, attainable, steps_within_limits
from distopt_ros.grid.devices.types import DEVICE_TYPES, IDEAL, MIXED, traits_of
