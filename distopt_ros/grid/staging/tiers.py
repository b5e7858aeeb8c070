"""The fleet-wide constants of staging, and the few tiers into which they sort the devices."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from distopt_ros.grid.devices import Cadence

RESERVE = 0.7  # the part of faster devices' range that slower ones may not count on
MOST_TIERS = 4
_TIER_RATIO = 3.5  # of lags within a tier; narrower ones cost messages, and track no better


class Speed(NamedTuple):
    """In instants."""

    delay: int
    every: int

    @property
    def lag(self) -> float:
        """The mean age of the command that a device is acting on."""
        return self.delay + (self.every - 1) / 2


@dataclass(frozen=True)
class StagingConstants:
    """They say when some device is due, not whose."""

    period: float
    cadences: tuple[Cadence, ...]
    middle: float  # kW
    capacity: float  # plus-or-minus kW
    reserve: float = RESERVE

    @cached_property
    def speeds(self) -> list[Speed]:
        """Fastest first."""
        return sorted({Speed(*each[:2]) for each in self.cadences}, key=lambda s: (s.lag, s))

    @cached_property
    def tiers(self) -> list[list[Speed]]:
        """A tier for each speed, or if they are too many, for each equal ratio of lags."""
        if len(self.speeds) <= MOST_TIERS:
            return [[speed] for speed in self.speeds]
        sizes = [math.log(speed.lag + 2) for speed in self.speeds]
        count = min(max(math.ceil((sizes[-1] - sizes[0]) / math.log(_TIER_RATIO)), 2), MOST_TIERS)
        width = (sizes[-1] - sizes[0]) / count + 1e-9
        tiers: dict[int, list[Speed]] = {}
        for speed, size in zip(self.speeds, sizes, strict=True):
            tiers.setdefault(int((size - sizes[0]) / width), []).append(speed)
        return list(tiers.values())

    def due(self, instant: int, stride: int = 1) -> set[Speed]:
        return {Speed(*each[:2]) for each in self.cadences if each.due(instant, stride)}
