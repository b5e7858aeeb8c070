"""Upper bounds on the λ₂ that any choice can reach, at sizes where no relaxation can be solved."""

import numpy as np

from distopt_ros.core import Ints
from distopt_ros.design.laplacians import across, dense_laplacian, eigenvalue_work, lowest_modes
from distopt_ros.design.links.choice import LinkChoice

_WORK = 40_000_000
_STEPS = (3, 300)
_MODES = 24


def spectral_bound(problem: LinkChoice, chosen: Ints) -> float:
    """The least of three bounds. They leave the rules out, which can only loosen them."""
    return min(_interlacing(problem), _least_degree(problem), _dual_of_box(problem, chosen))


def _interlacing(problem: LinkChoice) -> float:
    """k links have rank k, so they cannot lift λ₂ past the (k + 2)th eigenvalue."""
    place = problem.count + 1
    return float(np.linalg.eigvalsh(problem.base)[place]) if place < problem.n else np.inf


def _least_degree(problem: LinkChoice) -> float:
    """Fiedler's λ₂ ≤ n/(n − 1) · least degree, with the new links' ends given to the poorest."""
    degrees, gain = problem.base.diagonal().copy(), problem.gains.max()
    for _ in range(2 * problem.count):
        degrees[degrees.argmin()] += gain
    return float(degrees.min() * problem.n / (problem.n - 1))


def _dual_of_box(problem: LinkChoice, chosen: Ints) -> float:
    """λ₂(L) ≤ ⟨Y, L⟩ for any mixture Y of modes, and the best choice against Y is a sort.

    Frank–Wolfe steps on the box relaxation supply the mixtures.
    """
    n, count = problem.n, problem.count
    even = problem.gains * count / len(problem.pairs)
    spread = problem.base + dense_laplacian(n, problem.pairs, even)
    laplacian = (problem.laplacian(chosen) + spread) / 2
    bound, average = np.inf, np.zeros((n, n))
    for step in range(int(np.clip(_WORK // (4 * eigenvalue_work(n)), *_STEPS))):
        values, vectors = lowest_modes(laplacian, _MODES)
        weights = np.exp(-np.sqrt(step + 9) * (values - values[0]) / max(values[0], 1e-9))
        mixture = (vectors * weights / weights.sum()) @ vectors.T
        average += 2 / (step + 2) * (mixture - average)
        for trial in (average, mixture):
            worth = problem.gains * across(trial, problem.pairs)
            reply = np.argpartition(worth, -count)[-count:]
            bound = min(bound, float(np.vdot(trial, problem.base) + worth[reply].sum()))
        laplacian += 2 / (step + 10) * (problem.laplacian(reply) - laplacian)
    return bound
