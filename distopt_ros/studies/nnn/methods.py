"""The on/off methods as the studies run them."""

from typing import Any

from distopt_ros.core import family
from distopt_ros.core.costs.on_off import OnOffProblem
from distopt_ros.solving.on_off.solve import OnOffSolution, solve_on_off


def dispatch(problem: OnOffProblem, algorithm: str, seed: int, **options: Any) -> OnOffSolution:
    """The thesis names no graph; ours is random, with two links a unit."""
    power, cost, demand, penalty = problem
    return solve_on_off(
        power,
        cost,
        demand,
        penalty=penalty,
        graph=family("random", len(power), seed=seed),
        algorithm=algorithm,
        options=options,
        seed=seed,
    )
