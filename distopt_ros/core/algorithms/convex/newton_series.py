"""A_q, the polynomial in M = L H L that stands in for the inverse Hessian in every DANA."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from distopt_ros.core.algorithms.convex.iterative import Iterative, Opening
from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import Fleet
from distopt_ros.core.requests import Laplacian, Steps
from distopt_ros.core.spectra import newton_spectrum

MOST_TERMS = 1000


class NewtonLike(Iterative):
    """An iteration along L A_q L times a gradient, which takes 2q + 2 rounds.

    The thesis's A_q is the series of (I - M)^k up to k = q. The accelerated one is
    Chebyshev's polynomial of the same degree.
    """

    defaults: ClassVar[Mapping[str, Any]] = {**Iterative.defaults, "q": 2, "weights": "direct"}
    weighting = "newton"

    @classmethod
    def check_options(cls, options: Mapping[str, Any]) -> None:
        super().check_options(options)
        if not 0 <= options["q"] <= MOST_TERMS:
            raise InputError(f"the option q must be from 0 to {MOST_TERMS}, not {options['q']}")

    def rounds_per_step(self) -> int:
        return 2 * int(self.setup.options["q"]) + 2

    def begin(self, fleet: Fleet, demand: Floats, opening: Opening) -> None:
        self._shrink = 1.0 if opening.network.intact else self.setup.constants["degraded_scale"]

    def laplacian(self, values: Floats) -> Steps[Floats]:
        product: Floats = yield Laplacian(values)
        return product if self._shrink == 1 else self._shrink * product

    def newton_direction(self, gradient: Floats, hessian: Floats) -> Steps[Floats]:
        """A_q L gradient, in 2q + 1 rounds."""
        residual = direction = total = yield from self.laplacian(gradient)
        radius = ratio = self.setup.constants["epsilon"]
        for _ in range(self.setup.options["q"]):
            half = yield from self.laplacian(direction)
            residual = residual - (yield from self.laplacian(hessian * half))
            if self.accelerate:
                gain = 1 / (2 - radius * ratio)
                direction = radius * gain * ratio * direction + 2 * gain * residual
                ratio = radius * gain
            else:
                direction = residual
            total = total + direction
        return total


def tune_series(
    graph: Graph, weights: Floats | None, lower: Floats, upper: Floats, options: Mapping[str, Any]
) -> tuple[Floats, dict[str, float]]:
    """Scale the weights so that M's eigenvalues lie within epsilon of 1.

    The constants `lowest` and `highest` bound the eigenvalues of A_q M. Links that fail can
    raise those of M, but never past the signless Laplacian's, hence `degraded_scale`.
    """
    weights = np.ones(len(graph.edges)) if weights is None else weights
    laplacian = graph.laplacian(weights)
    lowest, highest = newton_spectrum(laplacian, upper)
    if not np.array_equal(lower, upper):
        lowest = newton_spectrum(laplacian, lower)[0]
    worst = newton_spectrum(abs(laplacian), upper)[1]
    epsilon, terms = (highest - lowest) / (highest + lowest), options["q"] + 1
    error = epsilon**terms
    if options["accelerate"]:
        decay = (epsilon / (1 + np.sqrt(1 - epsilon**2))) ** terms
        error = 2 * decay / (1 + decay**2)
    overshoots = options["accelerate"] or terms % 2
    return weights * np.sqrt(2 / (lowest + highest)), {
        "epsilon": epsilon,
        "lowest": float(1 - error),
        "highest": float(1 + error) if overshoots else 1.0,
        "degraded_scale": min(1.0, float(np.sqrt(highest / worst))),
    }
