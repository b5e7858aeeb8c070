"""The semidefinite relaxations of a choice of links, and their rounding."""

import cvxpy as cp
import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.design.links.choice import LinkChoice
from distopt_ros.design.links.search import first_best
from distopt_ros.design.semidefinite import centring, laplacian_of, psd_on_differences, solve


def relax(problem: LinkChoice, fixed: Ints, *, lifted: bool) -> tuple[float, Floats]:
    """A bound on λ₂ over the choices that contain `fixed`, and each candidate's share in it."""
    free = np.flatnonzero(problem.allowed(fixed))
    matrix, limits = problem.inequalities
    slack = limits - np.asarray(matrix[:, fixed].sum(axis=1)).ravel()
    matrix = matrix[:, free]
    binding = np.flatnonzero(matrix @ np.ones(len(free)) > slack)
    matrix, slack = matrix[binding], slack[binding]

    shares, bound = cp.Variable(len(free), nonneg=True), cp.Variable()
    added = cp.multiply(problem.gains[free], shares)
    laplacian = problem.laplacian(fixed) + laplacian_of(problem.n, problem.pairs[free], added)
    constraints = [psd_on_differences(laplacian - bound * centring(problem.n)), shares <= 1]
    if len(binding):
        constraints.append(matrix @ shares <= slack)
        if lifted:
            constraints += _products(shares, matrix.toarray(), slack)
    purpose = f"the {'lifted' if lifted else 'box'} relaxation"
    value = solve(cp.Problem(cp.Maximize(bound), constraints), purpose, "use the method swap")
    result = np.full(len(problem.pairs), -np.inf)
    result[free] = shares.value
    return value, result


def round_relaxation(problem: LinkChoice, *, lifted: bool) -> tuple[Ints, float]:
    """Fix the largest share and solve again, until the choice is full; also the first bound."""
    chosen, bounds = np.zeros(0, dtype=np.int64), []
    while len(chosen) < problem.count and problem.allowed(chosen).any():
        bound, shares = relax(problem, chosen, lifted=lifted)
        bounds.append(bound)
        chosen = np.append(chosen, first_best(shares, tolerance=1e-4))
    return chosen, bounds[0]


def _products(shares: cp.Variable, matrix: Floats, slack: Floats) -> list[cp.Constraint]:
    """Constraints on X, which stands for x xᵀ.

    A semidefinite [[1, xᵀ], [x, X]] with diag X = x is the usual ±1 lifting in other coordinates,
    and alone says no more than the box. Each rule times xₗ and times 1 − xₗ is what tightens it.
    """
    size = shares.size
    moments = cp.Variable((size + 1, size + 1), PSD=True)
    products, row = moments[1:, 1:], moments[:1, 1:]
    times_share = slack[:, None] @ row - matrix @ products
    unused = (slack[:, None] - matrix @ row.T) @ np.ones((1, size))
    diagonal = np.arange(size)
    return [
        moments[0, 0] == 1,
        moments[0, 1:] == shares,
        products[diagonal, diagonal] == shares,
        products >= 0,
        times_share >= 0,
        times_share <= unused,
    ]
