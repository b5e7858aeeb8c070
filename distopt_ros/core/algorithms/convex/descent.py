"""Descent that conserves the sum of the setpoints and ignores the limits."""

from abc import abstractmethod

import numpy as np

from distopt_ros.core import Fleet, Floats, Steps
from distopt_ros.core.algorithms.convex.iterative import Iterative, momentum


class Descent(Iterative):
    """v ← inertia · v − step · direction(p), and p ← p + v. The textbook forms have no inertia."""

    respects_limits = False

    def carried(self) -> tuple[Floats, ...]:
        return (self.power,)

    def begin(self, fleet: Fleet, demand: Floats) -> None:
        lacking = self.opening.demand - self.opening.carried[0]
        self.power = self.power + lacking / self.opening.network.agents
        self._velocity = np.zeros_like(self.power)

    @abstractmethod
    def direction(self, fleet: Fleet) -> Steps[Floats]: ...

    def step(self, fleet: Fleet) -> Steps[None]:
        self.price = fleet.cost.gradient(self.power)
        direction = yield from self.direction(fleet)
        constants = self.setup.constants
        step = constants["step"] / self.opening.stiffening
        self._velocity = constants["inertia"] * self._velocity - step * direction
        self.power = self.power + self._velocity


def gradient_step(lowest: float, highest: float, quadratic: bool) -> tuple[float, float]:
    """The best fixed step, and no inertia, for a Hessian with these extreme eigenvalues."""
    return 2 / (lowest + highest), 0.0


def heavy_ball_step(lowest: float, highest: float, quadratic: bool) -> tuple[float, float]:
    step, inertia = momentum(lowest, highest)
    # Polyak's step can cycle when the curvature varies.
    return (step, inertia) if quadratic else (1 / highest, inertia**0.5 * 0.9)
