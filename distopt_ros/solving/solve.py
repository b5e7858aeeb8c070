"""One dispatch, from Python."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core import Cost, Fleet, Floats, InputError, Ints, as_graph
from distopt_ros.core.algorithms.base import Algorithm, Options
from distopt_ros.solving.central import central_optimum
from distopt_ros.solving.kinds import CONVEX, distributed_algorithm, is_baseline
from distopt_ros.solving.solver import Solver, Watcher

_TOLERANCE = 1e-10  # With no deadline to meet, it is tighter than in a live run.


@dataclass(frozen=True)
class Solution:
    """What `solve` found."""

    setpoints: Floats  # in the agents' order
    cost: float
    rounds: int
    converged: bool
    price: float | None = None  # the marginal cost of demand; None at the ends of the range
    outside_limits: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))


def solve(
    cost: Cost,
    p_min: ArrayLike,
    p_max: ArrayLike,
    demand: float,
    *,
    graph: Any = "ring",
    algorithm: str | type[Algorithm] = CONVEX.default_algorithm,
    options: Options | None = None,
    max_rounds: int | None = None,
    watch: Watcher | None = None,
) -> Solution:
    """Minimise the total cost, with setpoints that add up to `demand` within their limits.

    `graph` is a family's name, a networkx graph or an array of index pairs. `watch` is called
    before each exchange with the rounds so far and the algorithm, whose `power` is the iterate.

    >>> from distopt_ros import Quadratic
    >>> cost = Quadratic(a=[0.5, 1.5, 4], b=0.5)
    >>> solve(cost, [0.2, 2.5, 1.5], [1, 6, 4], demand=6).setpoints.round(9)
    array([1. , 3.5, 1.5])
    """
    fleet = Fleet.of(cost, p_min, p_max)
    require_feasible(fleet, demand)
    if is_baseline(algorithm, CONVEX, cost.problem):
        as_graph(graph, len(fleet))
        if options:
            raise InputError("central has no options")
        Algorithm.check_fleet(fleet)
        power, price = central_optimum(fleet, demand)
        inside = fleet.p_min.sum() < demand < fleet.p_max.sum()
        total = float(fleet.cost.value(power).sum())
        return Solution(power, total, 0, True, float(price) if inside else None)
    defaults = distributed_algorithm(algorithm).defaults
    tight = {"tolerance": _TOLERANCE} if "tolerance" in defaults else {}
    solver = Solver(fleet, graph, algorithm, {**tight, **(options or {})})
    outcome, found = solver.run(demand, max_rounds, watch), solver.algorithm
    power = np.where(np.isfinite(found.power), found.power, fleet.p_min)
    clipped = np.clip(power, fleet.p_min, fleet.p_max)
    slack = 1e-9 * max(float(np.abs(clipped).max()), 1e-300)
    if found.respects_limits:
        power = clipped
    converged = outcome is not None and outcome.converged
    prices = found.details.get("price") if converged else None
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(fleet.cost.value(power).sum())
    return Solution(
        setpoints=power,
        cost=total,
        rounds=solver.rounds,
        converged=converged,
        price=None if prices is None else float(np.mean(prices)),
        outside_limits=np.flatnonzero(np.abs(power - clipped) > slack),
    )


def require_feasible(fleet: Fleet, demand: float) -> None:
    if not isinstance(demand, Real) or not math.isfinite(demand):
        raise InputError(f"the demand must be a finite number, not {demand!r}")
    low, high = float(fleet.p_min.sum()), float(fleet.p_max.sum())
    if not low - 1e-12 * abs(low) <= demand <= high + 1e-12 * abs(high):
        raise InputError(
            f"the demand {demand:.12g} is infeasible: "
            f"the fleet's range is {low:.12g} to {high:.12g}"
        )
