"""What the regulation market would pay."""

import math
from collections.abc import Sequence
from typing import Any

from distopt_ros.files.tables.prices import Prices
from distopt_ros.grid.calendar import DAY, HOUR
from distopt_ros.results.market.hours import SHORTEST, ScoredHour
from distopt_ros.results.market.scores import LOWEST_PAID_SCORE


def hourly_credit(megawatts: float, score: float, prices: Prices) -> float:
    """Dollars for one hour of plus-or-minus `megawatts`."""
    if score < LOWEST_PAID_SCORE:
        return 0.0
    return megawatts * score * prices.total


def revenue_figures(
    hours: Sequence[ScoredHour],
    prices: Prices,
    day: Sequence[tuple[float, float, float]] = (),
    epoch: float | None = None,
    rating: float = math.inf,
) -> dict[str, Any]:
    """Dollars; None if no hour can be scored. `epoch` is the Unix time of the run's start.

    `day` has each offer's seconds, its kW and the share of the days that it recurs on. By default
    it is on offer throughout.
    """
    by_hour = [_credit(hour, prices, epoch) for hour in hours]
    earned = sum(each["revenue"] for each in by_hour)
    totals = [math.nan] * 4
    if scored := [hour.capacity for hour in hours if not math.isnan(hour.pjm_score)]:
        # A projection takes the mean price, and no capacity that has not been scored.
        most = min(max(scored), rating)
        offered = _paid_kwh([(hour.seconds, hour.capacity, 1.0) for hour in hours], most)
        usual = sum(_credit(hour, prices, None)["revenue"] for hour in hours)
        daily = usual and usual * _paid_kwh(day or [(DAY, most, 1.0)], most) / offered
        totals = [earned, earned * HOUR / sum(hour.seconds for hour in hours), daily, 365 * daily]
    names = "revenue", "revenue_per_hour", "revenue_per_day", "revenue_per_year"
    return {
        **{name: None if math.isnan(x) else x for name, x in zip(names, totals, strict=True)},
        "revenue_by_hour": by_hour,
        "capability_price": prices.capability,
        "performance_price": prices.performance,
        "mileage_ratio": prices.mileage_ratio,
        "price_source": prices.source,
    }


def _credit(hour: ScoredHour, prices: Prices, epoch: float | None) -> dict[str, Any]:
    own = None if epoch is None else prices.during(epoch + hour.time, hour.seconds)
    credit = hour.credited and hourly_credit(hour.credited / 1000, hour.pjm_score, own or prices)
    return {
        "time": hour.time,
        "credited": hour.credited,
        "price": (own or prices).total,
        "price_assumed": own is None,
        "revenue": credit * hour.seconds / HOUR,
    }


def _paid_kwh(offers: Sequence[tuple[float, float, float]], most: float) -> float:
    scored = (each for each in offers if each[0] >= SHORTEST - 1e-6)
    return sum(seconds * min(kw, most) * share for seconds, kw, share in scored) / HOUR


REVENUE_FIGURES = tuple(revenue_figures([], Prices(0.0)))
