"""The central optimum: a search on the price with every cost in view."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core.arrays import Floats
from distopt_ros.core.problems import Fleet

_WORK = 4096  # supplies evaluated at once


class Optimum(NamedTuple):
    power: Floats
    price: float


def central_optimum(fleet: Fleet, demand: float) -> Optimum:
    """Least cost, with ties shared in proportion. A demand out of reach saturates the fleet."""
    candidates = np.unique(fleet.cost.kinks(fleet.p_min, fleet.p_max))
    low, high = Optimum(fleet.p_min, candidates[0]), Optimum(fleet.p_max, candidates[-1])
    if not low.power.sum() < demand < high.power.sum():
        return low if demand <= low.power.sum() else high
    batch = max(1, _WORK // len(fleet))
    refinements = 200 if np.any(fleet.cost.curved()) else 0
    while len(candidates):
        stride = max(1, len(candidates) // (batch + 1))
        prices = candidates[stride - 1 :: stride]
        least, most = fleet.cost.supply(prices, fleet.p_min, fleet.p_max)
        reached = int(np.searchsorted(most.sum(axis=1), demand))
        if reached:
            low = Optimum(most[reached - 1], prices[reached - 1])
        if reached < len(prices):
            high = Optimum(least[reached], prices[reached])
            if high.power.sum() <= demand:
                low, high = high, Optimum(most[reached], high.price)
                break
        candidates = candidates[(low.price < candidates) & (candidates < high.price)]
        if refinements and not len(candidates):
            refinements -= 1
            inner = np.linspace(low.price, high.price, min(batch, 31) + 2)
            candidates = np.unique(inner[(low.price < inner) & (inner < high.price)])
    if demand - low.power.sum() > high.power.sum() - demand:  # Start from the nearer end.
        low, high = high, low
    rise = high.power.sum() - low.power.sum()
    share = (demand - low.power.sum()) / rise if rise else 0.0
    power = np.clip(low.power + share * (high.power - low.power), fleet.p_min, fleet.p_max)
    return Optimum(power, float(low.price + share * (high.price - low.price)))


def proportional_shares(fleet: Fleet, demand: float) -> Floats:
    """The closed form that ratio consensus tends to."""
    span = fleet.p_max - fleet.p_min
    share = (demand - fleet.p_min.sum()) / span.sum() if span.sum() else 0.0
    return fleet.p_min + span * min(max(share, 0.0), 1.0)
