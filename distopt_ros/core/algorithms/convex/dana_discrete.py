"""`dana-discrete`: DANA-D, the approximate Newton method without limits."""

from typing import ClassVar

import numpy as np

from distopt_ros.core import Fleet, Floats, Graph, Steps, curvature_bounds
from distopt_ros.core.algorithms.base import Options, Tuning
from distopt_ros.core.algorithms.convex.descent import Descent, gradient_step, heavy_ball_step
from distopt_ros.core.algorithms.convex.newton_series import OPTIONS, ChebyshevSeries, WithSeries


class DiscreteDana(WithSeries, Descent):
    """The thesis's Algorithm 1. It ignores the limits, and takes 2q + 2 rounds a step.

        p ← p − step · L A_q L f′(p),    A_q = Σ (I − L H L)ᵏ for k from 0 to q,    H = f″(p)

    Options: those of `Dana`.

    >>> from distopt_ros import Quadratic, solve
    >>> problem = Quadratic(a=[0.5, 1.5, 4], b=0.5), -9, 9, 6
    >>> options = {"accelerate": False}
    >>> found = solve(*problem, algorithm="dana-discrete", options=options)
    >>> found.setpoints.round(6).tolist()
    [4.114286, 1.371429, 0.514286]

    Reference: Anderson, Chang and Martínez, "Distributed Approximate Newton Algorithms and Weight
    Design for Constrained Optimization", Automatica 109 (2019).
    """

    defaults: ClassVar[Options] = OPTIONS
    best_step = staticmethod(gradient_step)

    @classmethod
    def tune(cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Options) -> Tuning:
        lower, upper = curvature_bounds(fleet)
        weights, constants = cls.series_type.tune(graph, weights, lower, upper, options["q"])
        quadratic = np.array_equal(lower, upper)
        step, inertia = cls.best_step(constants["lowest"], constants["highest"], quadratic)
        constants |= {"step": options["step"] or step, "inertia": inertia}
        return Tuning(weights, constants, {"metric": upper})

    def direction(self, fleet: Fleet) -> Steps[Floats]:
        # The series diverges past the planned curvature.
        hessian = np.minimum(fleet.cost.hessian(self.power), self.metric)
        newton = yield from self.series.direction(self.price, hessian)
        return (yield from self.series.laplacian(newton))


class AcceleratedDiscreteDana(DiscreteDana):
    """`DiscreteDana` with Chebyshev's polynomial for A_q, and the heavy ball's momentum.

        v ← inertia · v − step · L A_q L f′(p),    p ← p + v

    Options: those of `Dana`.

    >>> from distopt_ros import Quadratic, solve
    >>> problem = Quadratic(a=[0.5, 1.5, 4], b=0.5), -9, 9, 6
    >>> found = solve(*problem, algorithm="dana-discrete")
    >>> found.setpoints.round(6).tolist()
    [4.114286, 1.371429, 0.514286]

    Reference: Polyak, "Some Methods of Speeding Up the Convergence of Iteration Methods" (1964).
    """

    series_type, best_step = ChebyshevSeries, staticmethod(heavy_ball_step)
