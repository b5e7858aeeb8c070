"""One dispatch of on/off units, from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core.algorithms.on_off import neurons
from distopt_ros.core.algorithms.on_off.switching import Switching
from distopt_ros.core.algorithms.registry import (
    CENTRAL,
    DEFAULT_ON_OFF,
    find_algorithm,
    merge_options,
)
from distopt_ros.core.arrays import Bools, Ints
from distopt_ros.core.costs.on_off import DEFAULT_PENALTY, OnOff, OnOffProblem, check_penalty
from distopt_ros.core.errors import InputError
from distopt_ros.core.problems import LARGEST
from distopt_ros.solving.on_off.networks import settle
from distopt_ros.solving.on_off.relaxations import (
    price_bound,
    round_relaxed,
    semidefinite_relaxation,
)
from distopt_ros.solving.on_off.search import exhaustive, greedy
from distopt_ros.solving.solve import MAX_ROUNDS, Watcher, as_graph, run_once

# The most units that each central baseline takes.
BASELINES = {"exhaustive": 28, "sdp": 300, "nnn-central": 500, "hopfield": 10_000, "greedy": 50_000}
_NETWORKS = {"nnn-central": neurons.DEFAULTS, "hopfield": {**neurons.DEFAULTS, "anneal": False}}


@dataclass(frozen=True)
class OnOffSolution:
    on: Ints  # 0 or 1, in the units' order
    cost: float  # with the penalty
    delivered: float
    lower_bound: float  # no choice of units costs less
    rounds: int
    converged: bool

    @property
    def gap(self) -> float:
        """The most that a better choice could save."""
        return self.cost - self.lower_bound


def solve_on_off(
    power: ArrayLike,
    cost: ArrayLike,
    demand: float,
    *,
    penalty: float = DEFAULT_PENALTY,
    graph: Any = "ring",
    algorithm: str = DEFAULT_ON_OFF,
    options: Mapping[str, Any] | None = None,
    max_rounds: int | None = None,
    watch: Watcher | None = None,
    seed: int = 0,
) -> OnOffSolution:
    """Minimise cost·on + penalty/2 (power·on − demand)². The other arguments are `solve`'s.

    >>> solution = solve_on_off(power=[3, 1], cost=[2, 1], demand=2.8, penalty=4)
    >>> solution.on.tolist(), round(solution.cost, 9)
    ([1, 0], 2.08)
    """
    units = _units(power, cost)
    if not abs(demand) <= LARGEST:
        raise InputError(f"the demand must be finite and at most {LARGEST:g} in size")
    given = {"penalty": float(penalty), **(options or {})}
    rounds, converged = 0, True
    if algorithm in BASELINES:
        defaults = _NETWORKS.get(algorithm, {"penalty": DEFAULT_PENALTY})
        given = merge_options(algorithm, defaults, given)
        problem = OnOffProblem(units.power, units.cost, float(demand), given["penalty"])
        on, bound = _baseline(algorithm, problem, given, seed)
    elif algorithm in CENTRAL:
        raise InputError(f"{algorithm} solves convex problems, but the costs are on-off")
    else:
        fleet, links = units.fleet(), as_graph(graph, len(units.power))
        _require_on_off(algorithm)
        limit = MAX_ROUNDS + 600 * links.depth() if max_rounds is None else max_rounds
        solver, outcome, rounds = run_once(
            algorithm, fleet, links, demand, given, limit, watch, seed
        )
        problem = OnOffProblem(units.power, units.cost, float(demand), given["penalty"])
        on = solver.on if isinstance(solver, Switching) else solver.power != 0
        bound = float(solver.details.get("lower_bound", -np.inf))
        converged = outcome is not None and outcome.converged
    value = problem.value(on)
    bound = min(max(bound, price_bound(problem)), value)
    if value - bound <= 1e-12 * abs(value):
        bound = value
    return OnOffSolution(
        on.astype(np.int64), value, float(units.power @ on), bound, rounds, converged
    )


def _require_on_off(algorithm: str) -> None:
    if (problem := find_algorithm(algorithm).problem) != OnOff.problem:
        raise InputError(
            f"{algorithm} solves {problem} problems, but the costs are on-off; use {DEFAULT_ON_OFF}"
        )


def _baseline(
    name: str, problem: OnOffProblem, options: Mapping[str, Any], seed: int
) -> tuple[Bools, float]:
    """The answer, and any lower bound that comes with it."""
    check_penalty(problem.penalty)
    if (n := len(problem.power)) > BASELINES[name]:
        raise InputError(
            f"{name} takes at most {BASELINES[name]:,} units, not {n:,}; use {DEFAULT_ON_OFF}"
        )
    if name == "exhaustive":
        on = exhaustive(problem)
        return on, problem.value(on)
    if name == "sdp":
        relaxed = semidefinite_relaxation(problem)
        return round_relaxed(problem, relaxed.activation), relaxed.bound
    if name == "greedy":
        return greedy(problem), -np.inf
    neurons.check_schedule(options)
    return settle(problem, options, name == "nnn-central", seed), -np.inf


def _units(power: ArrayLike, cost: ArrayLike) -> OnOff:
    try:
        units = OnOff(np.asarray(power, dtype=float), np.asarray(cost, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"the powers and the costs must be numbers: {error}") from error
    if units.power.ndim != 1 or units.power.shape != units.cost.shape or not units.power.size:
        raise InputError("the powers and the costs must be flat arrays of one length, not empty")
    units.validate("unit {}".format)
    return units
