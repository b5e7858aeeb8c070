"""Fleets for the tests of the convex algorithms, and their optima by CVXPY."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from distopt_ros import Cost, PiecewiseLinear, Polynomial, Quadratic, QuadraticSine, Solver, solve
from distopt_ros.core.problems import Fleet

# The thesis's three nodes. A demand of 6 gives (1, 3.5, 1.5) at the price 5.75.
THREE = Fleet(Quadratic([0.5, 1.5, 4], 0.5), np.array([0.2, 2.5, 1.5]), np.array([1.0, 6, 4]))


@dataclass(frozen=True, eq=False)
class Exponential(Cost):
    """A user's cost, with only the two required methods."""

    rate: np.ndarray

    def value(self, p):
        return np.exp(self.rate * p)

    def gradient(self, p):
        return self.rate * np.exp(self.rate * p)


@dataclass(frozen=True, eq=False)
class Distance(Cost):
    """A user's cost with a corner that it does not declare."""

    slope: np.ndarray
    corner: np.ndarray

    def value(self, p):
        return self.slope * np.abs(p - self.corner)

    def gradient(self, p):
        return self.slope * np.sign(p - self.corner)


def quadratic_fleet(n, seed=0, widen=1.0):
    rng = np.random.default_rng(seed)
    half = widen * rng.uniform(2, 8, n)
    return Fleet(Quadratic(rng.uniform(0.5, 2, n), rng.uniform(-2, 2, n)), -half, half)


def sine_fleet(n, seed=0, widen=1.0):
    plain, rng = quadratic_fleet(n, seed, widen), np.random.default_rng(seed + 1)
    a, b = plain.cost.a, plain.cost.b
    return Fleet(QuadraticSine(a, b, 0.4 * a, rng.uniform(0, 6, n)), plain.p_min, plain.p_max)


def dispatch(fleet, demand, **keywords):
    return solve(fleet.cost, fleet.p_min, fleet.p_max, demand, **keywords)


def cvxpy_optimum(fleet, demand):
    """The powers, the cost and the price, from the costs' data and none of their methods."""
    p = cp.Variable(len(fleet))
    terms = [cvxpy_term(fleet.cost.select(np.array([k])), p[k]) for k in range(len(fleet))]
    balance = cp.sum(p) == demand
    problem = cp.Problem(cp.Minimize(sum(terms)), [balance, p >= fleet.p_min, p <= fleet.p_max])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return p.value, problem.value, -float(balance.dual_value)


def cvxpy_term(cost, p):
    if isinstance(cost, Quadratic):
        line = cost.b[0] * p + cost.c[0]
        return line + cost.a[0] / 2 * cp.square(p) if cost.a[0] else line
    if isinstance(cost, Polynomial):
        return sum(c * p**k for k, c in enumerate(cost.coefficients[0]) if c)
    if isinstance(cost, PiecewiseLinear):
        x, y = cost.points[0].T
        return cp.max(y[:-1] + cp.multiply(np.diff(y) / np.diff(x), p - x[:-1]))
    if isinstance(cost, Exponential):
        return cp.exp(cost.rate[0] * p)
    return cost.slope[0] * cp.abs(p - cost.corner[0])


class Together:
    """The vector form, kept from one instant to the next. The first agent hears the demand."""

    def __init__(self, name, fleet, graph, **options):
        self.tuned = tuned = Solver(fleet, graph, name, options)
        self.fleet, self.graph, self.options, self.tuning = (
            fleet,
            graph,
            tuned.options,
            tuned.tuning,
        )
        self.solver, self.network = tuned.algorithm, tuned.network

    def algorithm(self, agents):
        return self.tuned.form(self.tuned.setup(agents))

    def instant(self, demand, max_rounds=100_000, watch=None):
        self.tuned.fleet = self.fleet
        return self.tuned.run(demand, max_rounds, watch and (lambda rounds, _: watch(rounds)))
