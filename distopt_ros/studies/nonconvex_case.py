"""The thesis's nonconvex nested problem, whose expected cost has a closed form."""

import numpy as np
from numpy.polynomial import polynomial

from distopt_ros.core import Floats
from distopt_ros.core.costs.nested import NestedPolynomial

AGENTS, LINKS, DEMAND = 40, 120, 40.0


def random_costs(rng: np.random.Generator) -> NestedPolynomial:
    alphas, betas = [], []
    for _ in range(AGENTS):
        roots = rng.uniform([-2, -1, 0, 1], [-1, 0, 1, 2])
        alpha = rng.uniform(0.5, 1.5) * polynomial.polyfromroots(roots)
        turns = polynomial.polyroots(polynomial.polyder(alpha)).real
        alpha[0] += rng.uniform(1, 5) - polynomial.polyval(turns, alpha).min()
        alphas.append(alpha)
        betas.append(rng.uniform(-1, 1) * polynomial.polyfromroots(rng.uniform([-2, 0], [0, 2])))
    return NestedPolynomial(np.array(alphas), np.array(betas), chi=np.array([[0, 1.5]]))


def expected_cost(cost: NestedPolynomial, x: Floats) -> Floats:
    """F at each x. For a total D, the least cost is (D + Σ β/α)² / (2 Σ 1/α) - Σ β²/(2α)."""
    alpha, beta = (polynomial.polyval(x, each.T) for each in (cost.alpha, cost.beta))
    mean, variance = DEMAND + cost.chi.mean(axis=1).sum(), (np.diff(cost.chi) ** 2).sum() / 12
    square = (mean + (beta / alpha).sum(axis=0)) ** 2 + variance
    return (square / (1 / alpha).sum(axis=0) - (beta**2 / alpha).sum(axis=0)) / 2
