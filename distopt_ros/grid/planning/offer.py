"""The hours for which capacity is sold. Times are local, as in `Calendar`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.calendar import DAY, Calendar

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
EVERY_DAY = 2 ** len(WEEKDAYS) - 1


class Sold(NamedTuple):
    start: float  # s after midnight
    end: float  # no later than the next midnight
    capacity: float  # plus-or-minus kW
    days: int = EVERY_DAY  # a bit for each of WEEKDAYS, from the lowest
    date: int | None = None  # days from 1970, if it is for that one alone

    def falls_on(self, day: int) -> bool:
        weekday = (day + 3) % 7  # 1970 began on a Thursday.
        return self.date in (None, day) and bool(self.days >> weekday & 1)


@dataclass(frozen=True)
class Offer:
    spans: tuple[Sold, ...] = ()  # the first that fits counts; none if the scenario has no offer

    @classmethod
    def parse(cls, spans: Iterable[Sequence[Any]]) -> "Offer":
        """From what JSON makes of them."""
        return cls(tuple(Sold(float(a), float(b), float(kw), *when) for a, b, kw, *when in spans))

    def at(self, local: float) -> float:
        """The capacity; 0 outside its hours."""
        day, of_day = divmod(local + 1e-5, DAY)
        if day not in self._by_day:
            self._by_day[day] = [span for span in self.spans if span.falls_on(int(day))]
        return next((x.capacity for x in self._by_day[day] if x.start <= of_day < x.end), 0.0)

    @cached_property
    def _by_day(self) -> dict[float, list[Sold]]:
        return {}

    def capacity(self, calendar: Calendar, times: Floats) -> Floats:
        return np.array([self.at(calendar.local(time)) for time in times.tolist()])

    @property
    def peak(self) -> float:
        return max((span.capacity for span in self.spans), default=0.0)

    @property
    def sells_nothing(self) -> bool:
        return bool(self.spans) and not self.peak


NOTHING = Offer((Sold(0.0, DAY, 0.0),))
