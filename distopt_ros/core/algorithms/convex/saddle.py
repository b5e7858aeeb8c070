"""The implicit saddle-point step that accelerates primal-dual and the DANAs with limits.

An allocation x that meets the demand moves by -K price / s, where K is the algorithm's own
network operator. Each agent then takes its cost and its limits in one proximal step towards
the extrapolated x, which also gives its new price. This is Chambolle and Pock's iteration,
over-relaxed. It is stable for any convex cost and any s > 0, as long as the metric m
satisfies sqrt(m) K sqrt(m) <= 1; s balances the slowest network mode against the price.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.convex.iterative import Iterative
from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError
from distopt_ros.core.problems import Fleet, curvature_bounds

RELAXATION = 1.7


class Saddle(Iterative):
    @classmethod
    def check_options(cls, options: Mapping[str, Any]) -> None:
        super().check_options(options)
        if options["accelerate"] and options["step"]:
            raise InputError("the option step is for the textbook form; add accelerate=false")

    def reset(self) -> None:
        super().reset()
        self._dual = np.zeros_like(self.metric)

    def adapt(self, free_share: float) -> None:
        slowest = self.setup.constants["lowest"] / self.setup.constants["highest"]
        balance = 1.3 * math.sqrt(slowest / max(free_share, 0.02))
        self.gain = 1 / (balance * self.setup.constants["highest"])
        self._stiffness = balance * self.metric

    def respond(self, fleet: Fleet, extrapolated: Floats) -> None:
        stiffness = self._stiffness
        centre = extrapolated + self._dual / stiffness
        self.power = fleet.cost.prox(centre, stiffness, fleet.p_min, fleet.p_max)
        change = stiffness * (extrapolated - self.power)
        self.price = self._dual + change  # a true subgradient at `power`, limits included
        self._dual = self._dual + RELAXATION * change


def softened_metric(fleet: Fleet) -> Floats:
    """Halfway, in ratio, between each curvature and the fleet's typical one.

    The proximal step absorbs the difference, and the network operator is better conditioned.
    """
    upper = curvature_bounds(fleet)[1]
    return np.asarray(np.sqrt(upper * np.exp(np.log(upper).mean())))
