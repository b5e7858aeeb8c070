"""What the semidefinite programs share: Laplacians as cvxpy expressions, and the solver call."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from distopt_ros.core import Ints, SolverError


def laplacian_of(n: int, pairs: Ints, weights: cp.Expression) -> cp.Expression:
    first, second = pairs.T
    cells = np.concatenate(
        [first * (n + 1), second * (n + 1), first * n + second, second * n + first]
    )
    links = np.tile(np.arange(len(pairs)), 4)
    signs = np.repeat([1.0, 1.0, -1.0, -1.0], len(pairs))
    scatter = sparse.csr_matrix((signs, (cells, links)), shape=(n * n, len(pairs)))
    return cp.reshape(scatter @ weights, (n, n), order="C")


def psd_on_differences(matrix: cp.Expression) -> cp.Constraint:
    """For a symmetric matrix with zero row sums: semidefinite, stated with a strict interior."""
    return matrix[1:, 1:] >> 0


def centring(n: int) -> np.ndarray:
    """I − 11ᵀ/n, the identity on vectors that sum to zero."""
    return np.eye(n) - 1 / n


def solve(problem: cp.Problem, purpose: str, advice: str) -> float:
    """The optimal value; `purpose` and `advice` word the error if there is none."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolverError(f"the solver failed on {purpose}; {advice}") from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"the solver found {purpose} {problem.status}; {advice}")
    return float(problem.value)
