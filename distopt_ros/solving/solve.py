"""One dispatch, from Python."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core.algorithms.base import Algorithm, Outcome, Setup
from distopt_ros.core.algorithms.registry import CENTRAL, DEFAULT, find_algorithm, resolve_options
from distopt_ros.core.arrays import Floats, Ints
from distopt_ros.core.costs.convex import Cost
from distopt_ros.core.errors import InputError
from distopt_ros.core.graphs import Graph, family
from distopt_ros.core.problems import Fleet
from distopt_ros.core.vector import VectorNetwork
from distopt_ros.solving.central import central_optimum
from distopt_ros.solving.tuning import tune

MAX_ROUNDS = 200_000  # on top of a hundred sums along the tree
_TOLERANCE = 1e-10  # With no deadline to meet, it is tighter than in a live run.

Watcher = Callable[[int, Algorithm], object]


@dataclass(frozen=True)
class Solution:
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
    algorithm: str | type[Algorithm] = DEFAULT,
    options: Mapping[str, Any] | None = None,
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
    fleet = _fleet(cost, p_min, p_max)
    require_feasible(fleet, demand)
    links = as_graph(graph, len(fleet))
    if algorithm == "central":
        if options:
            raise InputError("central has no options")
        Algorithm.check_fleet(fleet)
        power, price = central_optimum(fleet, demand)
        inside = fleet.p_min.sum() < demand < fleet.p_max.sum()
        total = float(fleet.cost.value(power).sum())
        return Solution(power, total, 0, True, float(price) if inside else None)
    if algorithm in CENTRAL:
        raise InputError(f"{algorithm} solves on-off problems, but the costs are {cost.problem}")
    tight = {"tolerance": _TOLERANCE} if "tolerance" in find_algorithm(algorithm).defaults else {}
    solver, outcome, rounds = run_once(
        algorithm, fleet, links, demand, {**tight, **(options or {})}, max_rounds, watch
    )
    power = np.where(np.isfinite(solver.power), solver.power, fleet.p_min)
    clipped = np.clip(power, fleet.p_min, fleet.p_max)
    slack = 1e-9 * max(float(np.abs(clipped).max()), 1e-300)
    if solver.respects_limits:
        power = clipped
    converged = outcome is not None and outcome.converged
    found = solver.details.get("price") if converged else None
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(fleet.cost.value(power).sum())
    return Solution(
        setpoints=power,
        cost=total,
        rounds=rounds,
        converged=converged,
        price=None if found is None else float(np.mean(found)),
        outside_limits=np.flatnonzero(np.abs(power - clipped) > slack),
    )


def run_once(
    name: str | type[Algorithm],
    fleet: Fleet,
    graph: Graph,
    demand: float,
    options: Mapping[str, Any],
    max_rounds: int | None = None,
    watch: Watcher | None = None,
    seed: int = 0,
) -> tuple[Algorithm, Outcome | None, int]:
    """Tune an algorithm and run it from a cold start; the first agent hears the demand."""
    if max_rounds is not None and max_rounds < 1:
        raise InputError(f"max_rounds must be at least 1, not {max_rounds}")
    resolved = resolve_options(name, options)
    tuning = tune(name, fleet, graph, resolved)
    setup = Setup(np.arange(graph.n), resolved, tuning.constants, tuning.local, seed)
    solver, network = find_algorithm(name)(setup), VectorNetwork(graph, tuning.weights)
    shares = np.zeros(graph.n)
    shares[0] = demand
    outcome = network.run(
        solver.solve(fleet, shares),
        max_rounds or MAX_ROUNDS + 200 * network.network.depth,
        None if watch is None else lambda rounds: watch(rounds, solver),
    )
    return solver, outcome, network.rounds


def require_feasible(fleet: Fleet, demand: float) -> None:
    if not isinstance(demand, Real) or not math.isfinite(demand):
        raise InputError(f"the demand must be a finite number, not {demand!r}")
    low, high = float(fleet.p_min.sum()), float(fleet.p_max.sum())
    if not low - 1e-12 * abs(low) <= demand <= high + 1e-12 * abs(high):
        raise InputError(
            f"the demand {demand:.12g} is infeasible: "
            f"the fleet's range is {low:.12g} to {high:.12g}"
        )


def as_graph(graph: Any, n: int) -> Graph:
    """A networkx graph's nodes are the agents: by number if they are 0..n-1, else in order."""
    if isinstance(graph, str):
        return family(graph, n)
    if hasattr(graph, "is_directed"):
        if graph.is_directed():
            raise InputError("the graph must be undirected")
        nodes = range(n) if set(graph) == set(range(n)) else list(graph)
        index = {node: agent for agent, node in enumerate(nodes)}
        graph = Graph.from_pairs(len(index), [(index[u], index[v]) for u, v in graph.edges()])
    elif not isinstance(graph, Graph):
        try:
            pairs = np.asarray(graph, dtype=float)
            sound = not pairs.size or (pairs.shape[1:] == (2,) and (pairs == pairs.round()).all())
        except (TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError("the graph must be a name, a networkx graph or pairs of indices")
        graph = Graph.from_pairs(n, pairs)
    if graph.n != n:
        raise InputError(f"the graph has {graph.n} nodes, but there are {n} agents")
    graph.require_connected()
    return graph


def _fleet(cost: Cost, p_min: ArrayLike, p_max: ArrayLike) -> Fleet:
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
    fleet = Fleet(cost.broadcast(len(low)), low.copy(), high.copy())
    fleet.validate()
    return fleet
