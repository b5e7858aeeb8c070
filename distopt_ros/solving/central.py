"""The central optimum: a search on the price with every cost in view."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats, Quadratic, clip

_WORK = 4096  # supplies evaluated at once
_SMALL = 40  # agents, up to which `central_optima` gains by arrays in their square
_CANCELLATION = 1e3  # how much larger than the answer the ends of a blend may be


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
    curved = bool(np.any(fleet.cost.curved()))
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
        if not len(candidates) and _unsettled(*_blend(low, high, demand), demand, curved):
            inner = np.linspace(low.price, high.price, min(batch, 31) + 2)
            candidates = np.unique(inner[(low.price < inner) & (inner < high.price)])
    best, distance = _blend(low, high, demand)
    while _unsettled(best, distance, demand, curved=False):  # One price spans a vast range.
        low, high = (
            Optimum(np.clip(best.power + side * distance, low.power, high.power), best.price)
            for side in (-1e-12, 1e-12)
        )
        best, distance = _blend(low, high, demand)
    return best


def central_optima(problems: Sequence[tuple[Fleet, float]]) -> list[Floats]:
    """The powers of `central_optimum`, for problems that differ in limits and demand alone.

    Small ones with strictly convex quadratic costs are solved together, at every kink at once.
    """
    cost = problems[0][0].cost
    if not (type(cost) is Quadratic and len(cost) <= _SMALL and (cost.a > 1e-6).all()):
        return [central_optimum(*each).power for each in problems]
    limits = np.array([(fleet.p_min, fleet.p_max) for fleet, _ in problems])
    demands, rows = np.array([demand for _, demand in problems]), np.arange(len(problems))
    kinks = np.sort(cost.gradient(limits).reshape(len(problems), -1))
    supply = clip((kinks[:, :, None] - cost.b) / cost.a, limits[:, :1], limits[:, 1:])
    supply[:, 0], supply[:, -1] = limits.swapaxes(0, 1)
    lacking = demands[:, None] - supply.sum(axis=2)
    above = np.clip((lacking > 0).sum(axis=1), 1, kinks.shape[1] - 1)
    low, high, lack = supply[rows, above - 1], supply[rows, above], lacking[rows, above - 1]
    share = lack / np.maximum(lack - lacking[rows, above], 1e-200)
    powers = low + np.clip(share, 0, 1)[:, None] * (high - low)
    sound = np.abs(low).sum(axis=1) <= _CANCELLATION * np.abs(powers).sum(axis=1)
    found = zip(powers, sound.tolist(), problems, strict=True)
    return [power if good else central_optimum(*each).power for power, good, each in found]


def _unsettled(best: Optimum, distance: float, demand: float, curved: bool) -> bool:
    """Whether a blend has lost digits, to a bend or to cancellation."""
    size = max(float(np.abs(best.power).sum()), abs(demand), 1e-30)
    return distance > (1e-15 if curved else _CANCELLATION) * size


def _blend(low: Optimum, high: Optimum, demand: float) -> tuple[Optimum, float]:
    """The point between two that meets the demand, and how far the nearer one misses it."""
    below, above = float(demand - low.power.sum()), float(high.power.sum() - demand)
    near, far, distance = (low, high, below) if below <= above else (high, low, above)
    share = distance / (below + above) if distance > 0 else 0.0
    power = np.clip(near.power + share * (far.power - near.power), low.power, high.power)
    return Optimum(power, float(near.price + share * (far.price - near.price))), distance


def proportional_shares(fleet: Fleet, demand: float) -> Floats:
    """The closed form that ratio consensus tends to."""
    span = fleet.p_max - fleet.p_min
    share = (demand - fleet.p_min.sum()) / span.sum() if span.sum() else 0.0
    return fleet.p_min + span * min(max(share, 0.0), 1.0)
