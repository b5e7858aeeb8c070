"""Runs an iteration of the thesis one step at a time, with no stopping test."""

from typing import Any

import numpy as np

from distopt_ros.core import Fleet, Graph, Quadratic
from distopt_ros.solving.solver import Solver

_ENOUGH_ROUNDS = 10_000


class Stepper:
    """`solver` starts from equal shares of the demand, in its textbook form unless told not to."""

    def __init__(
        self, name: str, fleet: Fleet, graph: Graph, demand: float, **options: Any
    ) -> None:
        self._tuned = Solver(fleet, graph, name, {"accelerate": False, **options})
        self.solver: Any = self._tuned.algorithm
        self.weights = self._tuned.tuning.weights
        self._tuned.run(demand, max_rounds=1)  # only the opening sum

    def step(self) -> None:
        self._tuned.network.run(self.solver.step(self._tuned.fleet), _ENOUGH_ROUNDS)


def limited_fleet(rng: np.random.Generator, n: int) -> Fleet:
    """The thesis's distribution for DANA-C. A demand of 3 an agent is always feasible."""
    cost = Quadratic(rng.uniform(0.5, 3, n), rng.uniform(-2, 2, n))
    return Fleet(cost, rng.uniform(1.5, 3, n), rng.uniform(3, 4.5, n))
