"""The central methods for on/off units, by name."""

import numpy as np

from distopt_ros.core import Bools, InputError
from distopt_ros.core.algorithms.base import Options
from distopt_ros.core.algorithms.on_off import neurons
from distopt_ros.core.algorithms.registry import merge_options
from distopt_ros.core.costs.on_off import DEFAULT_PENALTY, OnOffProblem, check_penalty
from distopt_ros.solving.on_off.networks import settle
from distopt_ros.solving.on_off.relaxations import round_relaxed, semidefinite_relaxation
from distopt_ros.solving.on_off.search import exhaustive, greedy

MOST_UNITS = {"exhaustive": 28, "sdp": 300, "nnn-central": 500, "hopfield": 10**4, "greedy": 50_000}
_NETWORKS = {"nnn-central": neurons.DEFAULTS, "hopfield": {**neurons.DEFAULTS, "anneal": False}}


def run_central(name: str, problem: OnOffProblem, given: Options, seed: int) -> tuple[Bools, float]:
    """The answer, and any lower bound that comes with it."""
    options = merge_options(name, _NETWORKS.get(name, {"penalty": DEFAULT_PENALTY}), given)
    check_penalty(problem.penalty)
    if (n := len(problem.power)) > (most := MOST_UNITS[name]):
        raise InputError(f"{name} takes at most {most:,} units, not {n:,}; use binary-price")
    if name == "exhaustive":
        on = exhaustive(problem)
        return on, problem.value(on)
    if name == "sdp":
        relaxed = semidefinite_relaxation(problem)
        return round_relaxed(problem, relaxed.activation), relaxed.bound
    if name == "greedy":
        return greedy(problem), -np.inf
    neurons.check_schedule(options)
    return settle(problem, options, name == "nnn-central", seed), -np.inf
