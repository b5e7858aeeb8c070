"""Quality and speed of the network design, each against a baseline in the same run."""

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

import distopt_ros.design.weights.sdps  # noqa: F401  (so that no timing includes cvxpy's import)
from distopt_ros.core.graphs import family, random_connected
from distopt_ros.design.links.design import design_edges
from distopt_ros.design.protection.attacks import Threat
from distopt_ros.design.protection.design import preventive_protection
from distopt_ros.design.weights.design import design_weights

Figures = dict[str, float]
Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def weights_against(baseline: str, n: int, edges: int) -> Figures:
    graph = random_connected(n, edges, 0)
    curvature = np.random.default_rng(0).uniform(0.2, 5, n)
    direct, seconds = timed(lambda: design_weights(graph, curvature, curvature))
    other, other_seconds = timed(lambda: design_weights(graph, curvature, curvature, baseline))
    return {
        "seconds": seconds,
        "baseline_time_over_ours": other_seconds / seconds,
        "epsilon": direct.epsilon,
        "baseline_epsilon": other.epsilon,
    }


def weights_on_small_graphs(n: int, spread: tuple[float, float], trials: int) -> Figures:
    epsilons = np.zeros((trials, 2))
    for seed in range(trials):
        graph = random_connected(n, 3 * n, seed)
        curvature = np.random.default_rng(seed).uniform(*spread, n)
        epsilons[seed] = [
            design_weights(graph, curvature, curvature, method).epsilon
            for method in ("sdp", "direct")
        ]
    sdp, direct = epsilons.T
    return {"sdp_mean": sdp.mean(), "direct_mean": direct.mean(), "worst_excess": max(direct - sdp)}


def edges_against_greedy(name: str, n: int, count: int) -> Figures:
    graph = family(name, n)
    best, seconds = timed(lambda: design_edges(graph, count))
    greedy, greedy_seconds = timed(lambda: design_edges(graph, count, "greedy"))
    return {
        "seconds": seconds,
        "time_over_greedy": seconds / greedy_seconds,
        "connectivity_over_greedy": best.connectivity / greedy.connectivity,
        "share_of_bound": best.connectivity / best.upper_bound,
    }


def edges_against_exhaustive(trials: int = 30) -> Figures:
    shares: dict[str, list[float]] = {"greedy": [], "box": [], "swap": []}
    for seed in range(trials):
        n, count = 8 + seed % 4, 2 + seed % 3
        graph = random_connected(n, n + seed % 5, seed)
        best = design_edges(graph, count, "exhaustive").connectivity
        for method, values in shares.items():
            values.append(design_edges(graph, count, method).connectivity / best)
    return {method: float(np.mean(values)) for method, values in shares.items()}


def protection_against_exhaustive(trials: int = 20) -> Figures:
    shares: dict[str, list[float]] = {"sample": [], "average": [], "stored": [], "auto": []}
    threat = Threat(high=0.8, budget=1.6)
    for seed in range(trials):
        graph = random_connected(8, 13, seed)
        best = preventive_protection(graph, 3, threat, "exhaustive").connectivity
        for method, values in shares.items():
            values.append(preventive_protection(graph, 3, threat, method).connectivity / best)
    return {method: float(np.mean(values)) for method, values in shares.items()}


CASES: dict[str, Callable[[], Figures]] = {
    "weights, 50 agents and 400 links, against sdp": partial(weights_against, "sdp", 50, 400),
    "weights, 500 agents and 1,500 links, against unweighted": partial(
        weights_against, "unweighted", 500, 1500
    ),
    **{
        f"weights, {trials} graphs of {n} agents, curvature {low:g} to {high:g}": partial(
            weights_on_small_graphs, n, (low, high), trials
        )
        for n, trials in ((10, 100), (20, 30))
        for low, high in ((0.8, 1.2), (0.2, 5.0))
    },
    "edges, 20 added to a ring of 1,000": partial(edges_against_greedy, "ring", 1000, 20),
    "edges, 100 added to a random 1,000": partial(edges_against_greedy, "random", 1000, 100),
    "edges, mean share of exhaustive search": edges_against_exhaustive,
    "protection, mean share of exhaustive search": protection_against_exhaustive,
}


def run() -> dict[str, object]:
    results: dict[str, object] = {}
    for name, case in CASES.items():
        results[name] = figures = {key: float(value) for key, value in case().items()}
        print(f"{name}:", ", ".join(f"{k} {v:.4g}" for k, v in figures.items()), flush=True)
    return results


if __name__ == "__main__":
    run()
