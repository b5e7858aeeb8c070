"""The hours of each day for which capacity is sold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Floats

HOUR, DAY = 3600.0, 86_400.0


class Sold(NamedTuple):
    start: float  # s after midnight
    end: float  # no later than the next midnight
    capacity: float  # plus-or-minus kW


@dataclass(frozen=True)
class Offer:
    clock: float = 0.0  # s after midnight at which the run begins
    spans: tuple[Sold, ...] = ()  # apart from each other; none if the scenario has no offer

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> "Offer":
        """From what JSON makes of one."""
        return cls(float(values["clock"]), tuple(Sold(*map(float, x)) for x in values["spans"]))

    def at(self, time: float) -> float:
        """The capacity at that second of the run; 0 outside its hours."""
        of_day = (self.clock + time + 1e-6) % DAY
        return next((sold for start, end, sold in self.spans if start <= of_day < end), 0.0)

    def capacity(self, times: Floats) -> Floats:
        return np.array(list(map(self.at, times.tolist())))

    @property
    def peak(self) -> float:
        return max((span.capacity for span in self.spans), default=0.0)
