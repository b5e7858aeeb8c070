"""Laplacian gradient descent: x <- x - step L f'(x), as in Xiao and Boyd (2006). No limits."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from distopt_ros.core.algorithms.base import Tuning
from distopt_ros.core.algorithms.convex.descent import Descent, tune_descent
from distopt_ros.core.arrays import Floats
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import Fleet, curvature_bounds
from distopt_ros.core.requests import Laplacian, Steps
from distopt_ros.core.spectra import flow_spectrum


class Gradient(Descent):
    defaults: ClassVar[Mapping[str, Any]] = {**Descent.defaults, "weights": "unweighted"}
    weighting = "gradient"

    @classmethod
    def tune(
        cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Mapping[str, Any]
    ) -> Tuning:
        lower, upper = curvature_bounds(fleet)
        laplacian = graph.laplacian(weights)
        lowest, highest = flow_spectrum(laplacian, upper)
        if not (quadratic := np.array_equal(lower, upper)):
            lowest = flow_spectrum(laplacian, lower)[0]
        return Tuning(weights, tune_descent(lowest, highest, quadratic, options), {"metric": upper})

    def direction(self, fleet: Fleet) -> Steps[Floats]:
        outflow: Floats = yield Laplacian(self.price)
        return outflow
