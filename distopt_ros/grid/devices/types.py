"""The types of device. Everything that differs between them is in this table."""

from collections.abc import Mapping
from typing import NamedTuple


class DeviceType(NamedTuple):
    label: str  # for the report
    defaults: Mapping[str, float] = {}  # of a device's keys
    switched: bool = False  # each unit is a load that is either on or off
    throttled: bool = False  # each unit is a load that can be slowed or paused, but not reversed
    visited: bool = False  # cars come and go; its power is its whole power, with no fixed baseline
    step: float = 0.0  # kW between the draws that a group can take
    unlimited: bool = False  # when simulated it has no limits, so that its agent's can be widened


IDEAL, MIXED = "ideal", "mixed"  # the default, and an agent whose devices differ in type
# The defaults are those of the field test's last trial, but for energies and for `charger`.
DEVICE_TYPES = {
    IDEAL: DeviceType("Ideal devices", unlimited=True),
    "ahu": DeviceType("Air handlers", {"update_period": 60, "delay": 105}, switched=True),
    "v1g": DeviceType(
        "V1G chargers",
        {"update_period": 60, "delay": 10, "min_rate": 1.6},
        throttled=True,
        step=1.0,
    ),
    "v2g": DeviceType("V2G chargers", {"update_period": 1, "delay": 3, "energy": 40}),
    "battery": DeviceType("Batteries", {"update_period": 20, "delay": 0, "energy": 10}),
    "charger": DeviceType(
        "Charging stations",
        {"update_period": 10, "delay": 4, "max_power": 7.2, "min_power": 1.4},
        throttled=True,
        visited=True,
    ),
}


def traits_of(name: str) -> DeviceType:
    return DEVICE_TYPES.get(name) or DeviceType("Mixed devices" if name == MIXED else name)
