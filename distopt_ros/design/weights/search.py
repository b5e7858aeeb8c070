"""Weights by L-BFGS on a smoothed extreme eigenvalue, sharpened in stages."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from distopt_ros.core import Floats, Graph
from distopt_ros.design.laplacians import across, dense_laplacian

# From the weights and a sharpness: the smoothed loss, its gradient, and the loss itself.
Loss = Callable[[Floats, float], tuple[float, Floats, float]]

_SHARPNESS = (4.0, 16.0, 64.0, 256.0, 1024.0)
_STEPS_A_STAGE = (4, 60)
_WORK_A_STAGE = 3.5e9  # steps times agents cubed; a count, so that results do not depend on speed


def best_conditioned(graph: Graph, lower: Floats, upper: Floats) -> Floats:
    """Unscaled weights with a small ratio of the extreme eigenvalues of L H L."""
    lower, upper = lower / upper.max(), upper / upper.max()
    quadratic = np.array_equal(lower, upper)

    def loss(weights: Floats, sharpness: float) -> tuple[float, Floats, float]:
        laplacian = dense_laplacian(graph.n, graph.edges, weights)
        low = _hessian_modes(laplacian, lower)
        high = low if quadratic else _hessian_modes(laplacian, upper)
        smoothed, slope = 0.0, np.zeros_like(laplacian)
        for sign, curvature, (values, vectors) in ((-1, lower, low), (1, upper, high)):
            extreme, shares = _soft_maximum(sign * np.log(values), sharpness)
            smoothed += extreme
            modes = _mix(vectors, 2 * sign * shares / values, shares)
            slope += curvature[:, None] * (laplacian @ modes)
        return smoothed, across(slope, graph.edges), float(np.log(high[0][-1] / low[0][0]))

    return _minimise(loss, _safe_weights(graph, np.sqrt(upper)), graph.n)


def fastest_descent(graph: Graph, lower: Floats, upper: Floats) -> Floats:
    """Weights with a large λ₂ of l^½ (2L − L u L) l^½, for the curvature bounds l and u."""
    unit = upper.max()
    root, upper = np.sqrt(lower / unit), upper / unit
    kernel = 1 / root / np.linalg.norm(1 / root)
    lift = 2 * np.outer(kernel, kernel)  # The other eigenvalues are at most 1.

    def modes_of(laplacian: Floats) -> tuple[Floats, Floats]:
        decrease = 2 * laplacian - laplacian @ (upper[:, None] * laplacian)
        values, vectors = np.linalg.eigh(root[:, None] * decrease * root + lift)
        return values[:-1], root[:, None] * vectors[:, :-1]

    start = _safe_weights(graph, upper)
    scale = max(modes_of(dense_laplacian(graph.n, graph.edges, start))[0][0], 1e-14)

    def loss(weights: Floats, sharpness: float) -> tuple[float, Floats, float]:
        laplacian = dense_laplacian(graph.n, graph.edges, weights)
        values, vectors = modes_of(laplacian)
        smoothed, shares = _soft_maximum(-values / scale, sharpness)
        modes = _mix(vectors, 2 * shares / scale, shares)
        slope = upper[:, None] * (laplacian @ modes) - modes
        return smoothed, across(slope, graph.edges), -values[0] / scale

    return _minimise(loss, start, graph.n) / unit


def _safe_weights(graph: Graph, stiffness: Floats) -> Floats:
    """Metropolis-like weights, under which no eigenvalue of L·diag(stiffness) passes 2."""
    load = graph.degrees * stiffness
    return 1 / load[graph.edges].sum(axis=1)


def _minimise(loss: Loss, start: Floats, n: int) -> Floats:
    best_loss, best = np.inf, start

    # Squares keep the weights non-negative, and let them range over decades or reach zero.
    def objective(roots: Floats, sharpness: float) -> tuple[float, Floats]:
        nonlocal best_loss, best
        weights = start * roots**2
        smoothed, gradient, exact = loss(weights, sharpness)
        if exact < best_loss:
            best_loss, best = exact, weights
        return smoothed, 2 * start * roots * gradient

    steps = int(np.clip(_WORK_A_STAGE / n**3, *_STEPS_A_STAGE))
    options = {"maxiter": steps, "maxfun": steps + steps // 4, "ftol": 1e-8}
    roots = np.ones(len(start))
    for sharpness in _SHARPNESS:
        roots = optimize.minimize(
            objective, roots, args=(sharpness,), jac=True, method="L-BFGS-B", options=options
        ).x
    return best


def _hessian_modes(laplacian: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """The non-zero eigenvalues of L H L, ascending, and their vectors."""
    factor = np.sqrt(curvature)[:, None] * laplacian
    values, vectors = np.linalg.eigh(factor.T @ factor)
    if values[1] < 1e-11 * values[-1]:  # The product has lost the small ones; its factor has not.
        _, singular, rows = np.linalg.svd(factor)
        values, vectors = np.maximum(singular[::-1], 1e-16 * singular[0]) ** 2, rows[::-1].T
    return values[1:], vectors[:, 1:]


def _soft_maximum(values: Floats, sharpness: float) -> tuple[float, Floats]:
    """Log-sum-exp, and its derivative by each value."""
    top = values.max()
    shares = np.exp(sharpness * (values - top))
    return top + np.log(shares.sum()) / sharpness, shares / shares.sum()


def _mix(vectors: Floats, factors: Floats, shares: Floats) -> Floats:
    """Σ factor · v vᵀ over the modes whose share counts."""
    kept = shares > 1e-9
    return (vectors[:, kept] * factors[kept]) @ vectors[:, kept].T
