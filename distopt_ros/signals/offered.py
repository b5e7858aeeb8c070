"""A signal that is known in advance, scaled by what is on offer at the time."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.signals.source import Series


class Scaling(NamedTuple):
    offer: Offer
    constant: bool = False  # whether the signal is a demand, which the offer only switches

    def at(self, local: float) -> float:
        sold = self.offer.at(local)
        return float(sold > 0) if self.constant else sold / (self.offer.peak or 1.0)


class Offered(Series):
    """As planned. A node that tells the time by its own clock scales the `whole` signal itself."""

    def __init__(
        self, whole: Floats, description: str, scaling: Scaling, calendar: Calendar, period: float
    ) -> None:
        self.whole, self.scaling = whole, scaling
        parts = [scaling.at(calendar.local(period * k)) for k in range(len(whole))]
        super().__init__(whole * np.array(parts) + 0.0, description)
