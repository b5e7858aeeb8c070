"""What the regulation market would pay."""

import math
from collections.abc import Sequence
from typing import Any

from distopt_ros.files.tables.prices import Prices
from distopt_ros.grid.planning.offer import HOUR
from distopt_ros.results.market.hours import ScoredHour
from distopt_ros.results.market.scores import LOWEST_PAID_SCORE, ratio


def hourly_credit(megawatts: float, score: float, prices: Prices) -> float:
    """Dollars for one hour of plus-or-minus `megawatts`."""
    if score < LOWEST_PAID_SCORE:
        return 0.0
    return megawatts * score * (prices.capability + prices.mileage_ratio * prices.performance)


def revenue_figures(
    hours: Sequence[ScoredHour], prices: Prices, daily_kwh: float | None = None
) -> dict[str, Any]:
    """Dollars; None if no hour can be scored. By default the same is on offer all day."""
    earned = scored = offered = length = 0.0
    for hour in hours:
        part = hour.seconds / HOUR
        offered, length = offered + part * hour.capacity, length + part
        if not math.isnan(hour.pjm_score):
            earned += part * hourly_credit(hour.capacity / 1000, hour.pjm_score, prices)
            scored += part * hour.capacity
    daily = daily_kwh or 24 * ratio(offered, length)
    kwh = {"revenue": offered, "revenue_per_hour": ratio(offered, length), "revenue_per_day": daily}
    kwh["revenue_per_year"] = 365 * daily
    return {
        **{name: earned / scored * sold if scored else None for name, sold in kwh.items()},
        "capability_price": prices.capability,
        "performance_price": prices.performance,
        "mileage_ratio": prices.mileage_ratio,
        "price_source": prices.source,
    }


REVENUE_FIGURES = tuple(revenue_figures([], Prices(0.0)))
