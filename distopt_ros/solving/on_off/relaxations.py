"""Lower bounds on the on/off problem: by a price, and by the semidefinite dual."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats
from distopt_ros.core.costs.on_off import OnOffProblem

_MOST_STEPS = 100
_PRECISION = 1e-13


class Relaxed(NamedTuple):
    activation: Floats  # each unit's x, between 0 and 1
    bound: float


def price_bound(problem: OnOffProblem) -> float:
    """The greatest value over λ of λ·demand − λ²/2γ + Σ min(0, c_i − λ p_i)."""
    power, cost, demand, penalty = problem
    powered = power != 0
    prices = cost[powered] / power[powered]
    order = np.argsort(prices)
    supply = np.minimum(power, 0).sum() + np.append(0, np.cumsum(np.abs(power[powered])[order]))
    wanted, prices = penalty * (demand - supply), np.append(prices[order], np.inf)
    first = int(np.argmax(wanted <= prices))
    price = max(wanted[first], prices[first - 1]) if first else wanted[0]
    return float(
        price * (demand - price / (2 * penalty)) + np.minimum(cost - price * power, 0).sum()
    )


def semidefinite_relaxation(problem: OnOffProblem) -> Relaxed:
    """The thesis's dual D1, whose multiplier is the relaxed solution.

    With v = (2x − 1, 1) the cost is vᵀCv + constant. Since v_i² = 1, it is at least
    Σμ + (n + 1) λ_min(C − diag μ) + constant for any μ, however inexact the solver was.
    """
    power, cost, demand, penalty = problem
    column = np.append(power / 2, power.sum() / 2 - demand)
    matrix = penalty / 2 * np.outer(column, column)
    matrix[-1, :-1] += cost / 4
    matrix[:-1, -1] += cost / 4
    scale = float(np.abs(matrix).max()) or 1.0
    moments, mu = _interior_point(matrix / scale)
    shift = scale * mu
    values = np.linalg.eigvalsh(matrix - np.diag(shift))
    least = values[0] - 8 * np.finfo(float).eps * max(np.abs(values).max(), scale)
    bound = float(shift.sum() + len(matrix) * least + cost.sum() / 2)
    return Relaxed((1 + moments[-1, :-1]) / 2, bound)


def round_relaxed(problem: OnOffProblem, activation: Floats) -> Bools:
    """Switch units on in falling order of their relaxed state, and keep the cheapest prefix."""
    power, cost, demand, penalty = problem
    order = np.argsort(-activation, kind="stable")
    given, spent = (np.append(0, np.cumsum(values[order])) for values in (power, cost))
    on = np.zeros(len(power), dtype=bool)
    on[order[: np.argmin(spent + penalty / 2 * (given - demand) ** 2)]] = True
    return on


def _interior_point(matrix: Floats) -> tuple[Floats, Floats]:
    """X and μ for: minimise ⟨C, X⟩ over semidefinite X with a unit diagonal.

    A primal-dual path-following step is one linear system of order n here, where a general
    conic solver factors one of order n²/2.
    """
    n = len(matrix)
    moments, mu, centring = np.eye(n), -1 - np.abs(matrix).sum(axis=1), 0.5
    for _ in range(_MOST_STEPS):
        slack = matrix - np.diag(mu)
        if (gap := float((slack * moments).sum()) / n) < _PRECISION:
            break
        try:
            inverse = np.linalg.inv(slack)
            dual = np.linalg.solve(inverse * moments, 1 - centring * gap * np.diag(inverse))
            primal = centring * gap * inverse - moments + (inverse * dual) @ moments
            primal = (primal + primal.T) / 2
            forward, back = _reach(moments, primal), _reach(slack, -np.diag(dual))
        except np.linalg.LinAlgError:  # Rounding has the last word.
            break
        moments, mu = moments + forward * primal, mu + back * dual
        centring = 0.1 if min(forward, back) > 0.8 else 0.5
    return moments, mu


def _reach(definite: Floats, direction: Floats) -> float:
    """The length, at most 1, of a step that stays well inside the cone."""
    root = np.linalg.inv(np.linalg.cholesky(definite))
    return 0.9 / max(-float(np.linalg.eigvalsh(root @ direction @ root.T)[0]), 0.9)
