"""`dana`: DANA-C, the distributed approximate Newton algorithm with limits."""

from typing import ClassVar

import numpy as np

from distopt_ros.core import Fleet, Floats, Steps
from distopt_ros.core.algorithms.base import Options
from distopt_ros.core.algorithms.convex.iterative import euler_metric
from distopt_ros.core.algorithms.convex.newton_series import OPTIONS, ChebyshevSeries, WithSeries
from distopt_ros.core.algorithms.convex.saddle import Saddle, softened_metric


class Dana(WithSeries):
    """Euler steps of DANA-C. The allocation x = x₀ + L z always meets the demand.

        ẋ = −L A_q L (f′(x) + upper − lower),    A_q = Σ (I − L H L)ᵏ for k from 0 to q
        lower′ = H [p_min − x]₊,    upper′ = H [x − p_max]₊

    H is each agent's planned curvature, and [·]₊ keeps a multiplier from falling below 0.

    Options: those of `Iterative`, with a default Euler step of 0.5, and
        q: The degree of A_q. A step takes 2q + 2 rounds.
        weights: How the links' weights are designed: "direct", "sdp", "xiao-boyd" or "unweighted".

    >>> from distopt_ros import Quadratic, solve
    >>> problem = Quadratic(a=[0.5, 1.5, 4], b=0.5), [0.2, 2.5, 1.5], [1, 6, 4], 6
    >>> options = {"accelerate": False, "q": 4}
    >>> found = solve(*problem, algorithm="dana", options=options)
    >>> found.setpoints.round(6).tolist()
    [1.0, 3.5, 1.5]

    Reference: Anderson, Chang and Martínez, "Distributed Approximate Newton Algorithms and Weight
    Design for Constrained Optimization", Automatica 109 (2019).
    """

    defaults: ClassVar[Options] = {**OPTIONS, "tolerance": 1e-5}

    @classmethod
    def hessian_bounds(cls, fleet: Fleet, options: Options) -> tuple[Floats, Floats]:
        return (euler_metric(fleet),) * 2

    def reset(self) -> None:
        super().reset()
        self.multipliers = np.zeros((2, len(self.metric)))  # of the lower and the upper limit

    def begin(self, fleet: Fleet, demand: Floats) -> None:
        super().begin(fleet, demand)
        self.euler_step = self.setup.options["step"] or 0.5 / self.opening.stiffening

    def step(self, fleet: Fleet) -> Steps[None]:
        lower, upper = self.multipliers
        self.price = fleet.cost.gradient(self.allocation) + upper - lower
        direction = yield from self.series.direction(self.price, self.metric)
        move = yield from self.series.laplacian(direction)
        self.power = self.allocation = self.allocation - self.euler_step * move
        violation = np.array([fleet.p_min - self.power, self.power - fleet.p_max])
        rate = self.euler_step * self.metric
        self.multipliers = np.maximum(self.multipliers + rate * violation, 0)


class AcceleratedDana(WithSeries, Saddle):
    """DANA's network operator in the proximal step of `Saddle`, which takes cost and limits.

        K = L A_q L,    A_q = Chebyshev's polynomial of degree q in L m L

    The metric m is the curvature, softened. The setpoints meet the demand only in the limit.

    Options: those of `Dana`, except `step`.

    >>> from distopt_ros import Quadratic, solve
    >>> problem = Quadratic(a=[0.5, 1.5, 4], b=0.5), [0.2, 2.5, 1.5], [1, 6, 4], 6
    >>> found = solve(*problem, algorithm="dana")
    >>> found.setpoints.round(6).tolist()
    [1.0, 3.5, 1.5]

    Reference: Chambolle and Pock, "A First-Order Primal-Dual Algorithm for Convex Problems with
    Applications to Imaging" (2011), for the step.
    """

    defaults, series_type = Dana.defaults, ChebyshevSeries

    @classmethod
    def hessian_bounds(cls, fleet: Fleet, options: Options) -> tuple[Floats, Floats]:
        return (softened_metric(fleet),) * 2

    def operator(self, values: Floats) -> Steps[Floats]:
        direction = yield from self.series.direction(values, self.metric)
        return (yield from self.series.laplacian(direction))
