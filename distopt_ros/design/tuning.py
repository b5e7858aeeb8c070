"""Prepares an algorithm for a fleet: its edge weights, then its constants."""

from collections.abc import Mapping
from typing import Any

from distopt_ros.core.algorithms.base import Tuning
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


def tune(name: str, fleet: Fleet, graph: Graph, options: Mapping[str, Any]) -> Tuning:
    """`options` are resolved ones. Weights from a graph file are used as they stand."""
    find_algorithm(name).check_fleet(fleet)
    return find_algorithm(name).tune(fleet, graph, _weights(name, fleet, graph, options), options)


def _weights(name: str, fleet: Fleet, graph: Graph, options: Mapping[str, Any]) -> Floats | None:
    algorithm = find_algorithm(name)
    if algorithm.weighting == "unit":
        return None
    methods = _METHODS[algorithm.weighting]
    method = options.get("weights", methods[0])
    if method not in methods:
        raise InputError(unknown(f"weights for {name}:", method, methods))
    if graph.weights is not None and method == methods[0]:
        return graph.weights
    if method == "unweighted" or (method == "direct" and graph.n > _MOST_DESIGNED_AGENTS):
        return None

    from distopt_ros.design.weights import design_weights, xiao_boyd_weights

    lower, upper = algorithm.hessian_bounds(fleet, options)
    if algorithm.weighting == "gradient":
        return xiao_boyd_weights(graph, lower, upper)
    return design_weights(graph, lower, upper, method).weights
