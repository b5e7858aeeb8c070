"""DANA-D, the thesis's Algorithm 1: x <- x - step L A_q L f'(x), with H taken at x. No limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.base import Tuning
from distopt_ros.core.algorithms.convex.descent import Descent, tune_descent
from distopt_ros.core.algorithms.convex.iterative import Opening
from distopt_ros.core.algorithms.convex.newton_series import NewtonLike, tune_series
from distopt_ros.core.arrays import Floats
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import Fleet, curvature_bounds
from distopt_ros.core.requests import Steps


class DanaDiscrete(NewtonLike, Descent):
    @classmethod
    def tune(
        cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Mapping[str, Any]
    ) -> Tuning:
        lower, upper = curvature_bounds(fleet)
        weights, series = tune_series(graph, weights, lower, upper, options)
        quadratic = np.array_equal(lower, upper)
        steps = tune_descent(series["lowest"], series["highest"], quadratic, options)
        return Tuning(weights, series | steps, {"metric": upper})

    def begin(self, fleet: Fleet, demand: Floats, opening: Opening) -> None:
        NewtonLike.begin(self, fleet, demand, opening)
        Descent.begin(self, fleet, demand, opening)

    def direction(self, fleet: Fleet) -> Steps[Floats]:
        # The series diverges past the planned curvature.
        hessian = np.minimum(fleet.cost.hessian(self.power), self.metric)
        newton = yield from self.newton_direction(self.price, hessian)
        return (yield from self.laplacian(newton))
