"""Primal-dual dynamics (from the thesis's field test).

The constraint is r = p + L y - d = 0, where any d that sums to the demand serves. The
textbook form takes Euler steps on the augmented Lagrangian f(p) - price'r + rho |r|^2 / 2:

    p <- clip(p - h (f'(p) - price + rho r) / max(rho, f''))
    y <- y - h L (r - price / rho)
    price <- price - h rho r

The accelerated form is the implicit step of `saddle`, with K = L, and one round a step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.base import Tuning
from distopt_ros.core.algorithms.convex.iterative import Opening
from distopt_ros.core.algorithms.convex.saddle import RELAXATION, Saddle, softened_metric
from distopt_ros.core.arrays import Floats
from distopt_ros.core.costs.convex import clip
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import Fleet, curvature_bounds
from distopt_ros.core.requests import Laplacian, Steps
from distopt_ros.core.spectra import flow_spectrum, spectrum


class PrimalDual(Saddle):
    @classmethod
    def tune(
        cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Mapping[str, Any]
    ) -> Tuning:
        if options["accelerate"]:
            metric = softened_metric(fleet)
            lowest, highest = flow_spectrum(graph.laplacian(), metric)
            return Tuning(None, {"lowest": lowest, "highest": highest}, {"metric": metric})
        metric = curvature_bounds(fleet)[1]
        # With |L| = 1, the scaled primal Hessian is at most 3.
        weights = np.full(len(graph.edges), 1 / spectrum(graph.laplacian())[1])
        constants = {"lowest": 1.0, "highest": 1.0, "rho": float(np.exp(np.log(metric).mean()))}
        return Tuning(weights, constants, {"metric": metric})

    def reset(self) -> None:
        super().reset()
        self._allocation = np.zeros_like(self.metric)  # d - L y

    def carried(self) -> tuple[Floats, ...]:
        return (self._allocation,)

    def rounds_per_step(self) -> int:
        return 1 if self.accelerate else 2

    def begin(self, fleet: Fleet, demand: Floats, opening: Opening) -> None:
        lacking = opening.demand - opening.carried[0]
        self._allocation = self._allocation + lacking / opening.network.agents
        self._stiffening = opening.stiffening

    def step(self, fleet: Fleet) -> Steps[None]:
        if self.accelerate:
            move = -self.gain * (yield Laplacian(self._dual))
            self.respond(fleet, self._allocation + 2 * move)
            self._allocation = self._allocation + RELAXATION * move
            return
        step = self.setup.options["step"] or 0.5
        rho = self.setup.constants["rho"]
        scale = np.maximum(rho, self.metric * self._stiffening)
        excess = self.power - self._allocation
        pull = excess - self.price / rho
        slope = (fleet.cost.gradient(self.power) + rho * pull) / scale
        moved = clip(self.power - step * slope, fleet.p_min, fleet.p_max)
        descent = yield Laplacian(pull)
        self._allocation = self._allocation + step * (yield Laplacian(descent))
        self.residual = np.abs(moved - self.power) * scale / (step * self.metric)
        self.power, self.price = moved, self.price - step * rho * excess
