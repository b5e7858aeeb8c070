"""What the on/off algorithms share."""

from typing import ClassVar

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, InputError
from distopt_ros.core.algorithms.base import Algorithm, Options, Setup
from distopt_ros.core.costs.on_off import UnitStates, check_penalty


class Switching(Algorithm):
    """Keeps `on` beside `power`, which cannot tell the state of a unit without power."""

    problem: ClassVar[str] = "on-off"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.on: Bools = np.zeros(len(setup.rank), dtype=bool)
        self.penalty: float = setup.options["penalty"]

    @classmethod
    def check_options(cls, options: Options) -> None:
        check_penalty(options["penalty"])

    @classmethod
    def check_fleet(cls, fleet: Fleet) -> None:
        super().check_fleet(fleet)
        units = UnitStates.within(fleet)
        if (~units.base_on & (units.base_power != 0)).any():
            raise InputError("an on/off unit's limits must allow 0 or its power")

    def _open(self, fleet: Fleet) -> UnitStates:
        """Hold the last states, as far as the limits allow, until there is a new answer."""
        units = UnitStates.within(fleet)
        self.details = {}
        self._adopt(units, self.on != units.base_on)
        return units

    def _adopt(self, units: UnitStates, risen: Bools) -> None:
        risen = risen & (units.rise > 0)
        self.on = units.base_on != risen
        self.power = units.base_power + risen * units.rise

    def _draw(self, count: int) -> Floats:
        """Each agent's `count`-th number in [0, 1), by SplitMix64 of the seed and its rank."""
        state = self.setup.rank.astype(np.uint64)
        for word in (self.setup.seed, count):
            state = (state + np.uint64(word % 2**63 + 1)) * np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            state ^= state >> np.uint64(31)
        return (state >> np.uint64(11)) / 2.0**53


def beyond_reach(need: float, capacity: float) -> float:
    """The shortfall, for a demand of `need` over the least that the fleet can give."""
    return need - min(max(need, 0.0), capacity)
