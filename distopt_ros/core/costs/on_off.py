"""The on/off problem: minimise c·x + penalty/2 (p·x − demand)² over x in {0, 1}ⁿ."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from distopt_ros.core import LARGEST, Bools, Cost, Fleet, Floats, InputError, clip

DEFAULT_PENALTY = 1.0


@dataclass(frozen=True, eq=False)
class OnOff(Cost):
    """A unit gives `power` at `cost`, or nothing for nothing. Either may have any sign."""

    problem: ClassVar[str] = "on-off"

    power: Floats
    cost: Floats

    def value(self, p: Floats) -> Floats:
        return self.gradient(p) * p

    def gradient(self, p: Floats) -> Floats:
        return per_kilowatt(self.cost, self.power) + np.zeros_like(p)

    def fleet(self) -> Fleet:
        return Fleet(self, np.minimum(self.power, 0.0), np.maximum(self.power, 0.0))

    def validate(self, label: Callable[[int], str]) -> None:
        """Refuse the first unit with bad data; `label` says where it came from."""
        with np.errstate(all="ignore"):
            price = per_kilowatt(self.cost, self.power)
        for name, values in (("power", self.power), ("cost", self.cost), ("cost per kW", price)):
            if not (fine := np.abs(values) <= LARGEST).all():
                raise InputError(
                    f"{label(int(np.argmin(fine)))}: "
                    f"the {name} must be finite and at most {LARGEST:g} in size"
                )


class OnOffProblem(NamedTuple):
    """The whole problem in one place, as the central methods see it."""

    power: Floats
    cost: Floats
    demand: float
    penalty: float

    def value(self, on: Floats | Bools) -> float:
        return float(self.cost @ on + self.penalty / 2 * (self.power @ on - self.demand) ** 2)


class UnitStates(NamedTuple):
    """What each unit can do now: stay in its state of less power, or rise from it."""

    base_on: Bools
    base_power: Floats
    base_cost: Floats
    rise: Floats  # kW; 0 for a unit that has nothing to decide
    rise_cost: Floats

    @classmethod
    def within(cls, fleet: Fleet) -> "UnitStates":
        """Limits that shut out a state pin the unit, as for a device that is lost."""
        assert isinstance(fleet.cost, OnOff)
        power, cost, low, high = fleet.cost.power, fleet.cost.cost, fleet.p_min, fleet.p_max
        may_rest, may_run = (low <= 0) & (high >= 0), (low <= power) & (power <= high)
        either = may_rest & may_run
        on = np.where(either, np.where(power == 0, cost < 0, power < 0), may_run)
        sign = either * np.sign(power)
        return cls(on, clip(on * power, low, high), on * cost, sign * power, sign * cost)


def per_kilowatt(cost: Floats, power: Floats) -> Floats:
    """The price at which a unit switches; 0 for one without power."""
    return cost * (power != 0) / np.where(power != 0, power, 1.0)


def check_penalty(penalty: float) -> None:
    if not 1 / LARGEST <= penalty <= LARGEST:
        raise InputError(
            f"the penalty must be positive, from {1 / LARGEST:g} to {LARGEST:g}, not {penalty:g}"
        )
