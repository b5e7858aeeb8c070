"""The types of device: each one's defaults, and the kind of resource that it is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from distopt_ros.core.plugins import import_class

IDEAL, MIXED = "ideal", "mixed"  # the default, and an agent whose devices differ in type
STORE, CARS = "store:Store", "cars:Cars"


@dataclass(frozen=True)
class DeviceType:
    label: str  # for the report
    resource: str  # a class in `grid.resources`
    defaults: Mapping[str, float] = field(default_factory=dict)  # of a device's keys
    step: float = 0.0  # kW between the draws that a group can take
    unlimited: bool = False  # when simulated it has no limits, so that its agent's can be widened

    # For users' drivers. The package itself asks `Device.resource`.
    switched = property(lambda self: self.is_a("loads:SwitchedLoad"))
    throttled = property(lambda self: self.is_a("loads:ThrottledLoad"))
    visited = property(lambda self: self.is_a(CARS))

    def is_a(self, resource: str) -> bool:
        return issubclass(resource_class(self.resource), resource_class(resource))


# The defaults are those of the field test's last trial, but for energies and for `charger`.
DEVICE_TYPES = {
    IDEAL: DeviceType("Ideal devices", STORE, unlimited=True),
    "ahu": DeviceType("Air handlers", "loads:SwitchedLoad", {"update_period": 60, "delay": 105}),
    "v1g": DeviceType(
        "V1G chargers",
        "loads:ThrottledLoad",
        {"update_period": 60, "delay": 10, "min_rate": 1.6},
        step=1.0,
    ),
    "v2g": DeviceType("V2G chargers", STORE, {"update_period": 1, "delay": 3, "energy": 40}),
    "battery": DeviceType("Batteries", STORE, {"update_period": 20, "delay": 0, "energy": 10}),
    "charger": DeviceType(
        "Charging stations",
        CARS,
        {"update_period": 10, "delay": 4, "max_power": 7.2, "min_power": 1.4},
    ),
}


def traits_of(name: str) -> DeviceType:
    label = "Mixed devices" if name == MIXED else name
    return DEVICE_TYPES.get(name) or DeviceType(label, STORE)


@cache
def resource_class(path: str) -> Any:
    return import_class(f"distopt_ros.grid.resources.{path}", object)
