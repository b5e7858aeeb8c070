"""What the controller, the bridge and the scenario ask of any kind of resource."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.devices import Device, EnergyState

Require = Callable[[object, str, str], None]  # what must hold, the key to blame, and the cause
_FOREIGN = {  # why a key is refused by a kind that does not list it
    **dict.fromkeys(("max_power", "min_power", "stations", "stays"), "is for the type charger"),
    "fallback": "is refused: only a charger has a fallback, and other devices have their baseline",
}


class Need(NamedTuple):
    """What one car or store asks of the baseline, in kW on its side: 0 is import, 1 export."""

    side: int
    least: float
    most: float
    priority: float
    owed: float  # to be done in time, so it may take the headroom of the offer
    firm: float  # whatever the signal asks


class Resource:
    """One entry of devices. This one takes any power within its limits, and has no state."""

    keys: tuple[str, ...] = ()  # that it takes, of those that most kinds refuse

    def __init__(self, device: Device) -> None:
        self.device = device
        self.baseline_draw = self.storage = self.fallen_back = 0.0  # as in `Device`
        self.resolution = device.traits.step
        self.planned = False  # whether it gets its energy through the fleet's baseline

    def check(self, require: Require) -> None:
        """Refuse keys that do not fit the kind, or each other."""
        device = self.device
        for key, cause in _FOREIGN.items():
            unset = getattr(device, key) in (getattr(Device, key, None), [], ())
            require(unset or key in self.keys, key, cause)
        stores = "is for a device that has an energy, and can give it back"
        require(device.target_charge is None or self.storage, "target_charge", stores)
        require(device.efficiency == 1 or device.energy, "efficiency", "needs an energy")

    def on_circuit(self) -> Device:
        """Its entry, as it has to be for a circuit's safety."""
        return self.device

    def under_overload_time(self) -> Device:
        """Its entry, as it has to be to make room for cars."""
        return self.device

    def released_units(self) -> Floats:
        """Each unit's power while nobody commands it."""
        return np.full(self.device.count, self.device.rest / self.device.count)

    # What follows is asked only of one that is `planned`.

    def pooled(self, devices: Sequence[Device]) -> "Resource":
        """One resource that stands for all of its agent's devices."""
        return self

    def needs(
        self, energy: EnergyState, low: float, high: float, rank: int, earlier: list[Need] | None
    ) -> list[Need]:
        """`low` and `high` are what it offers. `earlier` is its answer for the same block."""
        return []

    def spare(self, energy: EnergyState) -> float:
        """The kW that it has the energy to lend a full circuit; below 0 if it needs some back."""
        return 0.0

    def arrivals(self, energy: EnergyState) -> frozenset[object]:
        """Who is there and wants power. A change has the block planned again."""
        return frozenset()

    def idle_fallback(self, energy: EnergyState) -> float:
        """The kW of its fallback that it would not draw, if it were released now."""
        return 0.0

    def eagerness(self, energy: EnergyState) -> float:
        """To inject more than its share, as a multiple of the fleet's price for that."""
        return 0.0

    def window(self, share: float, firm: float) -> tuple[float, float]:
        """The powers within which it may follow the signal."""
        return -math.inf, math.inf
