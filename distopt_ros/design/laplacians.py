"""Dense Laplacians, and the quantities on links that their derivatives are made of."""

import numpy as np
from scipy import linalg

from distopt_ros.core import Floats, Ints


def dense_laplacian(n: int, pairs: Ints, weights: Floats | float = 1.0) -> Floats:
    """The Laplacian of distinct links; leading axes of `pairs` or `weights` give a stack."""
    first, second, weights = np.broadcast_arrays(pairs[..., 0], pairs[..., 1], weights)
    stack = weights.shape[:-1]
    matrix = np.zeros((*stack, n, n))
    which = tuple(np.indices(stack)[..., None])
    matrix[(*which, first, second)] = matrix[(*which, second, first)] = -weights
    matrix[..., np.arange(n), np.arange(n)] = -matrix.sum(axis=-1)
    return matrix


def connectivity(laplacians: Floats) -> Floats:
    """λ₂ of a Laplacian, or of each in a stack. Rounding error about zero becomes zero."""
    values = np.linalg.eigvalsh(laplacians)
    return np.where(values[..., 1] > 1e-13 * values[..., -1], values[..., 1], 0.0)


def lowest_modes(laplacian: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` smallest eigenvalues apart from the constant vector's, and their vectors."""
    n = len(laplacian)
    lifted = laplacian + (2 * laplacian.diagonal().max() + 1) / n
    if 4 * count < n:
        values, vectors = linalg.eigh(lifted, subset_by_index=(0, count - 1), check_finite=False)
        if len(values) == count:  # LAPACK can return too few from a large cluster.
            return values, vectors
    values, vectors = np.linalg.eigh(lifted)
    count = min(count, n - 1)
    return values[:count], vectors[:, :count]


def fiedler_space(laplacian: Floats) -> Floats:
    """An orthonormal basis of the whole eigenspace of λ₂."""
    for count in (6, len(laplacian)):
        values, vectors = lowest_modes(laplacian, count)
        tied = values <= values[0] + 1e-8 * abs(values[0]) + 1e-12
        if not tied[-1]:
            break
    return vectors[:, tied]


def across(matrix: Floats, pairs: Ints) -> Floats:
    """(eᵢ − eⱼ)ᵀ matrix (eᵢ − eⱼ) for each link (i, j)."""
    first, second = pairs.T
    diagonal = matrix.diagonal()
    return diagonal[first] + diagonal[second] - matrix[first, second] - matrix[second, first]


def batch_size(n: int) -> int:
    """How many Laplacians to stack at a time, for about 16 MB."""
    return max(1, min(20_000, 2_000_000 // n**2))


def eigenvalue_work(n: int) -> int:
    """The effort of one λ₂, in units of some 50 ns. Limits count this, never the clock."""
    return n * n + n**3 // 1000
