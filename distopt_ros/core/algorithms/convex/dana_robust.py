"""Robust DANA: no state has to start or stay feasible.

The demand is the constraint r = p + L z - d = 0, which every step evaluates afresh from z,
so an error in any variable dies away. The thesis gives no equations. Our textbook form takes
Euler steps on the augmented Lagrangian f(p) - price'r + r'H r / 2, Newton-like in z:

    p <- clip(p - h (f'(p) - price + H r) / H)
    z <- z - h A_q L (H r - price)
    price <- price - h H r

The accelerated form is the step of `saddle` on the allocation d - L z.
"""

import numpy as np

from distopt_ros.core.algorithms.convex.dana import Dana
from distopt_ros.core.algorithms.convex.iterative import Opening
from distopt_ros.core.algorithms.convex.saddle import RELAXATION
from distopt_ros.core.arrays import Floats
from distopt_ros.core.costs.convex import clip
from distopt_ros.core.problems import Fleet
from distopt_ros.core.requests import Steps


class DanaRobust(Dana):
    def reset(self) -> None:
        super().reset()
        self.z = np.zeros_like(self.metric)

    def carried(self) -> tuple[Floats, ...]:
        return (self.z,)  # Only so that an overflow is noticed; its sum is free.

    def begin(self, fleet: Fleet, demand: Floats, opening: Opening) -> None:
        super().begin(fleet, demand, opening)
        self._share = opening.demand / opening.network.agents
        self._euler_step *= 1 if self.setup.options["step"] else 0.8

    def step(self, fleet: Fleet) -> Steps[None]:
        if self.accelerate:
            move = self.gain * (yield from self.newton_direction(self._dual, self.metric))
            outflow = yield from self.laplacian(self.z + 2 * move)
            self.respond(fleet, self._share - outflow)
            self.z = self.z + RELAXATION * move
            return
        step = self._euler_step
        penalty = self.metric * (self.power + (yield from self.laplacian(self.z)) - self._share)
        pull = penalty - self.price
        self.z = self.z - step * (yield from self.newton_direction(pull, self.metric))
        slope = (fleet.cost.gradient(self.power) + pull) / self.metric
        moved = clip(self.power - step * slope, fleet.p_min, fleet.p_max)
        self.residual = np.abs(moved - self.power) / step
        self.power, self.price = moved, self.price - step * penalty
