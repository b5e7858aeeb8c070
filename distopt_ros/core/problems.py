"""The allocation problem: minimise the sum of f_i(p_i), with a given sum and limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core.arrays import Bools, Floats, Ints
from distopt_ros.core.costs.convex import Cost
from distopt_ros.core.errors import InputError
from distopt_ros.core.rows import Rows

LARGEST = 1e30  # Products of two such numbers stay far from overflow.


@dataclass(frozen=True, eq=False)
class Fleet:
    """Costs and limits: of one agent in a node, of all of them in the simulator."""

    cost: Cost
    p_min: Floats
    p_max: Floats
    rows: Rows | None = None  # limits that agents share

    @classmethod
    def of(cls, cost: Cost, p_min: ArrayLike, p_max: ArrayLike, rows: Rows | None = None) -> Fleet:
        """A checked fleet. A single number or row serves for all agents."""
        if not isinstance(cost, Cost):
            raise InputError("the cost must be a Cost, such as Quadratic; combine() joins several")
        try:
            limits = np.asarray(p_min, dtype=float), np.asarray(p_max, dtype=float)
            low, high, _ = np.broadcast_arrays(*limits, np.empty(len(cost)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the limits must be numbers, or arrays as long as the costs ({len(cost)})"
            ) from error
        if low.ndim != 1 or not low.size:
            raise InputError("the costs and the limits must be flat arrays with at least one agent")
        if rows is not None and not (isinstance(rows, Rows) and len(rows.columns) == len(low)):
            raise InputError(f"the rows must be Rows, with a column for each of {len(low)} agents")
        fleet = cls(cost.broadcast(len(low)), low.copy(), high.copy(), rows)
        fleet.validate()
        return fleet

    def __len__(self) -> int:
        return len(self.p_min)

    def select(self, agents: Ints) -> Fleet:
        rows = self.rows and self.rows.select(agents)
        return Fleet(self.cost.select(agents), self.p_min[agents], self.p_max[agents], rows)

    def validate(self, label: Callable[[int], str] = "agent {}".format) -> None:
        """Refuse the first agent with bad data; `label` says where it came from."""

        def require(holds: Bools | np.bool_, cause: str) -> None:
            if not np.all(holds):
                raise InputError(f"{label(int(np.argmin(holds)))}: {cause}")

        limits = np.array([self.p_min, self.p_max])
        bound = f"finite and at most {LARGEST:g} in size"
        require((np.abs(limits) <= LARGEST).all(axis=0), f"the limits must be {bound}")
        require(self.p_min <= self.p_max, "p_min is above p_max")
        with np.errstate(all="ignore"):
            finite = np.isfinite(self.cost.value(limits)).all(axis=0)
            require(finite, "the cost is not a finite number")
            require(self.cost.convex(*limits), "the cost is not convex")
            slopes = np.abs(self.cost.gradient(limits))
            require((slopes <= LARGEST).all(axis=0), f"the cost's slope must be {bound}")


def curvature_bounds(fleet: Fleet) -> tuple[Floats, Floats]:
    """Bounds on each second derivative, with a stand-in where a cost has none to speak of."""
    lower, upper = fleet.cost.curvature(fleet.p_min, fleet.p_max)
    prices = fleet.cost.kinks(fleet.p_min, fleet.p_max)
    chord = np.ptp(prices) / max(float(np.mean(fleet.p_max - fleet.p_min)), 1e-12)
    typical = float(np.median(upper)) or float(chord) or 1.0
    upper = np.where(upper > 1e-3 * typical, upper, typical)
    return np.where(lower > 1e-3 * typical, lower, np.maximum(lower, 0.1 * upper)), upper


def apparent_curvature(fleet: Fleet) -> Floats:
    """The price per kW at which each agent would cross its range as the fleet's prices vary.

    Where costs are nearly linear, this and not f″ sets the pace of a method that keeps limits.
    """
    cost, span = fleet.cost, fleet.p_max - fleet.p_min
    if not (weights := np.minimum(span, _others(span))).any():
        return np.zeros_like(span)
    price = cost.gradient(fleet.p_min + span / 2)
    spread = np.average(np.abs(price - np.average(price, weights=weights)), weights=weights)
    curvature = cost.curvature(fleet.p_min, fleet.p_max)[1]
    spread = spread + (curvature == 0) * np.ptp(cost.kinks(fleet.p_min, fleet.p_max), axis=0)
    moves = np.minimum(span, np.divide(spread, curvature, out=span.copy(), where=curvature > 0))
    reach = np.minimum(span, _others(moves))  # No agent moves more than the others make up.
    return np.asarray(spread / np.where(reach > 0, reach, weights.max()))


def _others(values: Floats) -> Floats:
    """For each agent, the sum over the rest. Subtracting its own could cancel every digit."""
    before, after = (np.r_[0, np.cumsum(each[:-1])] for each in (values, values[::-1]))
    return np.asarray(before + after[::-1])
