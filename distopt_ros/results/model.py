"""A run's record, with the figures that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from distopt_ros.files.tables.prices import from_eastern, read_price
from distopt_ros.grid.calendar import DAY
from distopt_ros.results.market.revenue import revenue_figures
from distopt_ros.results.record import Record
from distopt_ros.results.summary import delivery, summarise, wholly_metered


@dataclass(frozen=True, eq=False)
class Results(Record):
    """A run. Each column of the time series is an attribute too, with one row an instant."""

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarise(self)

    def priced(self, price: str | float | None) -> "Results":
        """With the revenue at this price in $/MWh, or at the prices of this file."""
        if price in (None, ""):
            return self
        day = [
            (x.end - x.start, x.capacity, x.days.bit_count() / 7 * (x.date is None))
            for x in self.sold.spans
        ]
        hours, rating = delivery(self).hours(), math.inf if self.rating is None else self.rating
        revenue = revenue_figures(hours, read_price(str(price)), day, _epoch(self), rating)
        return replace(self, facts=self.facts | revenue)


def upgraded(results: Results) -> Results:
    """A run of an earlier release or another recorder. It is paid for no more than it was asked."""
    columns = results.columns | {"delivered": wholly_metered(results)}
    asked = np.nanmax(np.abs(results.target - results.middle), initial=0)
    return replace(results, rating=float(asked), columns=columns)


def _epoch(results: Results) -> float | None:
    """The Unix time of time 0. Without a timezone, a day that is played is in PJM's."""
    start, began = results.start, results.began
    if results.timezone_given and results.calendar:
        return results.calendar.origin
    if start is None or (began is not None and abs(start - began) < DAY):
        return began
    return from_eastern(start)
