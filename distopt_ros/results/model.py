"""A run's record, with the figures that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from distopt_ros.files.tables.prices import read_price
from distopt_ros.results.market.revenue import revenue_figures
from distopt_ros.results.record import Record
from distopt_ros.results.summary import delivery, summarise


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
        revenue = revenue_figures(
            delivery(self).hours(), read_price(str(price)), self.sold.daily_kwh
        )
        return replace(self, facts=self.facts | revenue)
