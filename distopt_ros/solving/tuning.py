"""Prepares an algorithm for a fleet: its edge weights, then its constants."""

from collections.abc import Mapping
from typing import Any

from distopt_ros.core.algorithms.base import Algorithm, Tuning
from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError, unknown
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import Fleet

_METHODS = {
    "newton": ("direct", "sdp", "xiao-boyd", "unweighted"),
    "gradient": ("unweighted", "xiao-boyd"),
}
_MOST_DESIGNED_AGENTS = 200  # Past this, planning would keep a user waiting.


def tune(
    name: str | type[Algorithm], fleet: Fleet, graph: Graph, options: Mapping[str, Any]
) -> Tuning:
    """`options` are resolved ones. Weights from a graph file are used as they stand."""
    algorithm = find_algorithm(name)
    algorithm.check_fleet(fleet)
    return algorithm.tune(fleet, graph, _weights(algorithm, fleet, graph, options), options)


def _weights(
    algorithm: type[Algorithm], fleet: Fleet, graph: Graph, options: Mapping[str, Any]
) -> Floats | None:
    if algorithm.weighting == "unit":
        return None
    methods = _METHODS[algorithm.weighting]
    method = options.get("weights", methods[0])
    if method not in methods:
        raise InputError(unknown("weight method", method, methods))
    if graph.weights is not None and method == methods[0]:
        try:
            Graph(graph.n, graph.edges[graph.weights > 0]).require_connected()
        except InputError as error:
            raise InputError(f"without its links of weight 0, {error}") from None
        return graph.weights
    if method == "unweighted" or (method == "direct" and graph.n > _MOST_DESIGNED_AGENTS):
        return None

    from distopt_ros.design.weights.design import design_weights, xiao_boyd_weights

    lower, upper = algorithm.hessian_bounds(fleet, options)
    if algorithm.weighting == "gradient":
        return xiao_boyd_weights(graph, lower, upper)
    return design_weights(graph, lower, upper, method).weights
