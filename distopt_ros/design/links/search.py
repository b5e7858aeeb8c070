"""Greedy and exhaustive choice of links."""

from math import comb

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.design.laplacians import across, connectivity, eigenvalue_work, fiedler_space
from distopt_ros.design.links.choice import LinkChoice

QUICK_WORK = 30_000_000  # up to here, exhaustive search is the default
MAX_WORK = 2_000_000_000


def greedy(problem: LinkChoice) -> Ints:
    """Add the link that the Fiedler space stretches most, again and again (Ghosh and Boyd)."""
    chosen = np.zeros(0, dtype=np.int64)
    while len(chosen) < problem.count and (allowed := problem.allowed(chosen)).any():
        space = fiedler_space(problem.laplacian(chosen))
        stretch = problem.gains * across(space @ space.T, problem.pairs)
        chosen = np.append(chosen, first_best(np.where(allowed, stretch, -np.inf)))
    return chosen


def exhaustive(problem: LinkChoice) -> Ints:
    """The best choice; of equals, the one with the most links."""
    best, best_value = np.zeros(0, dtype=np.int64), -np.inf
    for size in _sizes(problem):
        for stack in problem.feasible(size):
            values = connectivity(problem.laplacian(stack))
            if values.max() > best_value + 1e-10:
                best, best_value = stack[first_best(values)], values.max()
    return best


def exhaustive_work(problem: LinkChoice) -> int:
    choices = 0
    for size in _sizes(problem):
        choices += comb(len(problem.pairs), size)
        if choices > MAX_WORK:
            break
    return choices * max(eigenvalue_work(problem.n), 50)


def first_best(scores: Floats, tolerance: float = 1e-9) -> int:
    """The first of the largest scores, so that rounding error does not break a symmetry's ties."""
    top = scores.max()
    return int(np.argmax(scores >= top - tolerance * abs(top)))


def _sizes(problem: LinkChoice) -> range:
    # A link never lowers λ₂, so only a rule can make a smaller choice the best.
    return range(problem.count, 0 if problem.constrained else problem.count - 1, -1)
