"""A_q, the polynomial in M = L H L that stands in for the inverse Hessian in every DANA."""

import numpy as np

from distopt_ros.core import Fleet, Floats, Graph, Laplacian, Network, Steps
from distopt_ros.core.algorithms.base import Options, Setup, Tuning
from distopt_ros.core.algorithms.convex.iterative import Iterative
from distopt_ros.core.spectra import newton_spectrum

OPTIONS: Options = {**Iterative.defaults, "q": 2, "weights": "direct"}


class NeumannSeries:
    """The textbook A_q = Σ (I − M)ᵏ, for k from 0 to q."""

    def __init__(self, setup: Setup, network: Network) -> None:
        self.q, self.epsilon = setup.options["q"], setup.constants["epsilon"]
        self._shrink = 1.0 if network.intact else setup.constants["degraded_scale"]

    @classmethod
    def tune(
        cls, graph: Graph, weights: Floats | None, lower: Floats, upper: Floats, q: int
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
        epsilon = (highest - lowest) / (highest + lowest)
        below, above = cls.errors(epsilon, q + 1)
        constants = {"epsilon": epsilon, "lowest": 1 - below, "highest": 1 + above}
        constants["degraded_scale"] = min(1.0, float(np.sqrt(highest / worst)))
        return weights * np.sqrt(2 / (lowest + highest)), constants

    @staticmethod
    def errors(epsilon: float, terms: int) -> tuple[float, float]:
        """How far an eigenvalue of A_q M can lie below 1, and above."""
        return epsilon**terms, epsilon**terms if terms % 2 else 0.0

    def laplacian(self, values: Floats) -> Steps[Floats]:
        product: Floats = yield Laplacian(values)
        return product if self._shrink == 1 else self._shrink * product

    def direction(self, gradient: Floats, hessian: Floats) -> Steps[Floats]:
        """A_q L gradient, in 2q + 1 rounds."""
        term = total = yield from self.laplacian(gradient)
        for _ in range(self.q):
            half = yield from self.laplacian(term)
            term = term - (yield from self.laplacian(hessian * half))
            total = total + term
        return total


class ChebyshevSeries(NeumannSeries):
    """The accelerated A_q: of all polynomials of degree q, the nearest to M⁻¹ in the worst case."""

    @staticmethod
    def errors(epsilon: float, terms: int) -> tuple[float, float]:
        decay = float((epsilon / (1 + np.sqrt(1 - epsilon**2))) ** terms)
        return (2 * decay / (1 + decay**2),) * 2

    def direction(self, gradient: Floats, hessian: Floats) -> Steps[Floats]:
        residual = term = total = yield from self.laplacian(gradient)
        ratio = self.epsilon
        for _ in range(self.q):
            half = yield from self.laplacian(term)
            residual = residual - (yield from self.laplacian(hessian * half))
            gain = 1 / (2 - self.epsilon * ratio)
            term = self.epsilon * gain * ratio * term + 2 * gain * residual
            ratio, total = self.epsilon * gain, total + term
        return total


class WithSeries(Iterative):
    """What every DANA shares: a `series`, tuned for its `hessian_bounds`."""

    weighting = "newton"
    series_type = NeumannSeries

    @classmethod
    def tune(cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Options) -> Tuning:
        lower, upper = cls.hessian_bounds(fleet, options)
        tuned = cls.series_type.tune(graph, weights, lower, upper, options["q"])
        return Tuning(*tuned, {"metric": upper})

    def begin(self, fleet: Fleet, demand: Floats) -> None:
        super().begin(fleet, demand)
        self.series = self.series_type(self.setup, self.opening.network)
