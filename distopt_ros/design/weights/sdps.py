"""The thesis's semidefinite programs: P4 for the weights, and P5 for a bound on epsilon."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from distopt_ros.core import Floats, Graph, InputError
from distopt_ros.design.semidefinite import centring, laplacian_of, psd_on_differences, solve

MAX_AGENTS = 60  # An interior-point step takes memory as n⁴ and time as n⁶.


def thesis_weights(graph: Graph, lower: Floats, upper: Floats) -> Floats:
    """P4's weights, up to the factor that post-scaling sets anyway.

    P4 bounds ‖upper^½ L‖ from above, and the symmetric part of lower^½ L from below, by functions
    of epsilon. Both grow in proportion to L, so its optimum is that of their ratio.
    """
    n = graph.n
    _require_size(n, "use the method direct")
    unit = np.exp(np.mean(np.log(upper)))
    weights, norm = cp.Variable(len(graph.edges), nonneg=True), cp.Variable()
    laplacian = laplacian_of(n, graph.edges, weights)
    stiff = sparse.diags(np.sqrt(upper / unit)) @ laplacian
    soft = centring(n) @ np.diag(np.sqrt(lower / unit)) @ laplacian
    constraints = [
        cp.bmat([[norm * np.eye(n), stiff], [stiff.T, norm * np.eye(n)]]) >> 0,
        psd_on_differences((soft + soft.T) / 2 - centring(n)),
    ]
    advice = "its approximation needs similar curvatures, so use the method direct"
    solve(cp.Problem(cp.Minimize(norm), constraints), "the weight program", advice)
    return np.maximum(weights.value, 0.0)


def epsilon_bound(graph: Graph, hops: int) -> float:
    """The least epsilon of any matrix with zero row sums that reaches `hops` links far.

    L H L reaches two, so that value bounds every design from below. The value for one hop is
    the one that the thesis tabulates; it is a yardstick, not a bound.
    """
    n = graph.n
    if hops not in (1, 2):
        raise InputError(f"the bound is defined for 1 or 2 hops, not {hops}")
    _require_size(n, "leave the bounds out")
    graph.require_connected()
    reach = np.linalg.matrix_power(graph.adjacency().toarray() + np.eye(n), hops)
    pairs = np.argwhere(np.triu(reach, 1))
    if len(pairs) == n * (n - 1) // 2:
        return 0.0
    epsilon = cp.Variable()
    error = centring(n) - laplacian_of(n, pairs, cp.Variable(len(pairs)))
    constraints = [psd_on_differences(epsilon * centring(n) + sign * error) for sign in (1, -1)]
    return solve(cp.Problem(cp.Minimize(epsilon), constraints), "the bound", "leave the bounds out")


def _require_size(n: int, advice: str) -> None:
    if n > MAX_AGENTS:
        raise InputError(
            f"a semidefinite program takes at most {MAX_AGENTS} agents, not {n:,}; {advice}"
        )
