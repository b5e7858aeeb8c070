"""Edge weights that make DANA's Hessian L H L as near the identity as the graph allows.

With the curvature of each cost between `lower` and `upper`, epsilon is the largest distance from
1 of a non-zero eigenvalue of L H L. Each further term of DANA's series cuts its error by epsilon.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from distopt_ros.core import Floats, Graph, InputError, require_known
from distopt_ros.design.laplacians import dense_laplacian
from distopt_ros.design.weights.search import best_conditioned, fastest_descent

METHODS = ("direct", "sdp", "xiao-boyd", "unweighted")
MAX_AGENTS = 2000  # The matrices are dense.


@dataclass(frozen=True, eq=False)
class WeightDesign:
    weights: Floats  # in the order of graph.edges; non-negative and scaled
    epsilon: float


def design_weights(
    graph: Graph, lower: Floats, upper: Floats, method: str = "direct"
) -> WeightDesign:
    """Weights for DANA, given each agent's bounds on its cost's second derivative."""
    require_known("weight method", method, METHODS)
    lower, upper = _checked(graph, lower, upper)
    if graph.n == 1:
        return WeightDesign(np.zeros(0), 0.0)
    weights = np.ones(len(graph.edges))
    if graph.n > 2 and method == "direct":
        weights = best_conditioned(graph, lower, upper)
    elif graph.n > 2 and method == "xiao-boyd":
        weights = fastest_descent(graph, lower, upper)
    elif graph.n > 2 and method == "sdp":
        from distopt_ros.design.weights.sdps import thesis_weights

        weights = thesis_weights(graph, lower, upper)
    # Multiply the weights by the factor that centres the spectrum of L H L on 1.
    # Singular values of H^½ L keep the digits that eigenvalues of its square would lose.
    laplacian = dense_laplacian(graph.n, graph.edges, weights)
    smallest = linalg.svdvals(np.sqrt(lower)[:, None] * laplacian)[-2] ** 2
    largest = linalg.svdvals(np.sqrt(upper)[:, None] * laplacian)[0] ** 2
    total = smallest + largest
    return WeightDesign(weights * np.sqrt(2 / total), max(0.0, float((largest - smallest) / total)))


def xiao_boyd_weights(graph: Graph, lower: Floats, upper: Floats) -> Floats:
    """Weights for x⁺ = x − L ∇f(x) with the best guaranteed rate (Xiao and Boyd, 2006).

    With D = diag(upper), a step lowers f by ½ gᵀ(2L − L D L)g or more, for the gradient g. The
    weights maximise that against the most that f can be above its minimum.
    """
    lower, upper = _checked(graph, lower, upper)
    return fastest_descent(graph, lower, upper) if graph.n > 1 else np.zeros(0)


def global_bounds(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds left to a designer who knows only the fleet's extreme curvatures."""
    return np.full(len(lower), np.min(lower)), np.full(len(upper), np.max(upper))


def _checked(graph: Graph, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    if graph.n > MAX_AGENTS:
        raise InputError(
            f"weights can be designed for at most {MAX_AGENTS:,} agents, not {graph.n:,}; "
            "dual-newton needs none"
        )
    lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    if lower.shape != (graph.n,) or upper.shape != (graph.n,):
        raise InputError(f"the curvature bounds need one value for each of {graph.n} agents")
    valid = (lower > 0) & (lower <= upper) & np.isfinite(upper)
    if not valid.all():
        agent = int(np.argmin(valid))
        raise InputError(
            f"agent {agent} has the curvature bounds {lower[agent]:g} and {upper[agent]:g}; "
            "they must be positive, finite and in order"
        )
    graph.require_connected()
    return lower, upper
