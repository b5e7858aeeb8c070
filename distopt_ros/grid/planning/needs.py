"""What the local agents' cars and batteries ask of the baseline, each by its own data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats, InputError, Quadratic, clip
from distopt_ros.core.arrays import scattered
from distopt_ros.grid.charging.urgency import PRESSED, car_priority, priority, urgency
from distopt_ros.grid.devices import Device, EnergyState

_RESTORING = 600.0  # s in which a store's baseline would bring it to its target
_AT_TARGET = 0.002  # of its energy
_MARGIN = 1.3  # on the rate that a driver's word calls for
_TIE = 1e-4  # of priority; far less than a turn's charge changes


class Need(NamedTuple):
    """Of one car or store, in kW outwards on its side: 0 is import, and 1 export."""

    agent: int
    side: int
    least: float
    most: float
    priority: float
    owed: float  # to be done in time, so it may take the offer's room
    kept: float  # whatever the signal asks


def is_planned(devices: Sequence[Device]) -> bool:
    return devices[0].traits.visited or devices[0].target_charge is not None


def curvature_of(own: Fleet) -> float:
    """Only curvature holds an agent near its share of the baseline."""
    if not (isinstance(own.cost, Quadratic) and own.cost.a[0] > 0):
        raise InputError("chargers, and devices with a target_charge, need a cost with a above 0")
    return float(own.cost.a[0])


def car_needs(agent: int, rank: int, device: Device, energy: EnergyState) -> list[Need]:
    needs = []
    for car in (car for car in energy.cars if car.most):
        urgent = urgency(car, energy.time, device.max_power)
        first = car_priority(car, energy.time, device.max_power)
        first -= _TIE * scattered(rank * device.count + car.station)
        kept = car.most * (urgent >= PRESSED)
        owed = kept or min(_MARGIN * urgent * device.max_power, car.most)
        needs.append(Need(agent, 0, device.min_power, car.most, first, owed, kept))
    return needs


class Stores:
    """Arrays are over the local agents that have a target charge."""

    def __init__(self, devices: Sequence[Sequence[Device]]) -> None:
        self.agents = np.flatnonzero([own[0].target_charge is not None for own in devices])
        chosen = [devices[k] for k in self.agents.tolist()]
        self._energy = np.array([sum(d.storage for d in own) for own in chosen])
        wanted = [sum(d.storage * (d.target_charge or 0) for d in own) for own in chosen]
        self._target = wanted / self._energy

    def needs(self, charges: Floats, low: Floats, high: Floats) -> list[Need]:
        surplus, strain = self._surplus(charges)
        power = clip(
            3600 * self._energy * surplus / _RESTORING, low[self.agents], high[self.agents]
        )
        rows = zip(self.agents.tolist(), power.tolist(), np.abs(strain).tolist(), strict=True)
        return [
            Need(agent, int(kw > 0), 0.0, abs(kw), priority(urgent), abs(kw) * urgent**2, 0.0)
            for agent, kw, urgent in rows
            if kw
        ]

    def eagerness(self, charges: Floats) -> Floats:
        """To discharge: 0 at the target, 1 most of the way to full, and steep beyond."""
        strain = self._surplus(charges)[1]
        return np.asarray(0.5 * strain / (1.1 - strain * strain))

    def _surplus(self, charges: Floats) -> tuple[Floats, Floats]:
        """Over the target; and as a part of the way from there to the end. Unknown is none."""
        surplus = charges[self.agents] - self._target
        surplus = np.where(np.abs(surplus) > _AT_TARGET, surplus, 0.0)
        way = np.where(surplus > 0, 1 - self._target, self._target)
        return surplus, surplus / np.maximum(way, _AT_TARGET)
