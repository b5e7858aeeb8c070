"""Descent that conserves the sum of the setpoints and ignores the limits."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.convex.iterative import Iterative, Opening, momentum
from distopt_ros.core.arrays import Floats
from distopt_ros.core.problems import Fleet
from distopt_ros.core.requests import Steps


class Descent(Iterative):
    """p <- p - step * direction(p), plus inertia when accelerated."""

    respects_limits = False

    def carried(self) -> tuple[Floats, ...]:
        return (self.power,)

    def begin(self, fleet: Fleet, demand: Floats, opening: Opening) -> None:
        self.power = self.power + (opening.demand - opening.carried[0]) / opening.network.agents
        self._velocity = np.zeros_like(self.power)
        self.stiffening = opening.stiffening

    @abstractmethod
    def direction(self, fleet: Fleet) -> Steps[Floats]: ...

    def step(self, fleet: Fleet) -> Steps[None]:
        self.price = fleet.cost.gradient(self.power)
        direction = yield from self.direction(fleet)
        constants = self.setup.constants
        step = constants["step"] / self.stiffening
        self._velocity = constants["inertia"] * self._velocity - step * direction
        self.power = self.power + self._velocity


def tune_descent(
    lowest: float, highest: float, quadratic: bool, options: Mapping[str, Any]
) -> dict[str, float]:
    """The best fixed step for a preconditioned Hessian with these extreme eigenvalues."""
    step, inertia = 2 / (lowest + highest), 0.0
    if options["accelerate"]:
        step, inertia = momentum(lowest, highest)
        if not quadratic:  # Polyak's step can cycle when the curvature varies.
            step, inertia = 1 / highest, inertia**0.5 * 0.9
    return {"step": options["step"] or step, "inertia": inertia}
