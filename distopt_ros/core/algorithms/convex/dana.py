"""DANA-C, the approximate Newton method with limits.

The allocation x = x0 + L z always meets the demand. The textbook form takes Euler steps of

    x' = -L A_q L (f'(x) + upper - lower),   lower' = [p_min - x]+,   upper' = [x - p_max]+

with each multiplier scaled by its agent's curvature. The accelerated form keeps the first
equation, with Chebyshev's A_q, and takes the cost and the limits by the step of `saddle`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from distopt_ros.core.algorithms.base import Tuning
from distopt_ros.core.algorithms.convex.iterative import Opening
from distopt_ros.core.algorithms.convex.newton_series import NewtonLike, tune_series
from distopt_ros.core.algorithms.convex.saddle import RELAXATION, Saddle, softened_metric
from distopt_ros.core.arrays import Floats
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import Fleet, curvature_bounds
from distopt_ros.core.requests import Steps


class Dana(NewtonLike, Saddle):
    defaults: ClassVar[Mapping[str, Any]] = {**NewtonLike.defaults, "tolerance": 1e-5}

    @classmethod
    def hessian_bounds(cls, fleet: Fleet, options: Mapping[str, Any]) -> tuple[Floats, Floats]:
        metric = softened_metric(fleet) if options["accelerate"] else curvature_bounds(fleet)[1]
        return metric, metric

    @classmethod
    def tune(
        cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Mapping[str, Any]
    ) -> Tuning:
        metric = cls.hessian_bounds(fleet, options)[1]
        return Tuning(*tune_series(graph, weights, metric, metric, options), {"metric": metric})

    def reset(self) -> None:
        super().reset()
        self.allocation = np.zeros_like(self.metric)
        self.multipliers = np.zeros((2, len(self.metric)))  # of the lower and the upper limit

    def carried(self) -> tuple[Floats, ...]:
        return (self.allocation,)

    def begin(self, fleet: Fleet, demand: Floats, opening: Opening) -> None:
        super().begin(fleet, demand, opening)
        lacking = opening.demand - opening.carried[0]
        self.allocation = self.allocation + lacking / opening.network.agents
        self._euler_step = self.setup.options["step"] or 0.5 / opening.stiffening

    def step(self, fleet: Fleet) -> Steps[None]:
        if self.accelerate:
            direction = yield from self.newton_direction(self._dual, self.metric)
            move = -self.gain * (yield from self.laplacian(direction))
            self.respond(fleet, self.allocation + 2 * move)
            self.allocation = self.allocation + RELAXATION * move
            return
        lower, upper = self.multipliers
        self.price = fleet.cost.gradient(self.allocation) + upper - lower
        direction = yield from self.newton_direction(self.price, self.metric)
        move = yield from self.laplacian(direction)
        self.power = self.allocation = self.allocation - self._euler_step * move
        violation = np.array([fleet.p_min - self.power, self.power - fleet.p_max])
        rate = self._euler_step * self.metric
        raised = np.maximum(self.multipliers + rate * violation, 0)
        self.residual = np.abs(raised - self.multipliers).max(axis=0) / rate
        self.multipliers = raised
