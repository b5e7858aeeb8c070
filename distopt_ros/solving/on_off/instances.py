"""On/off problems for studies and benchmarks."""

import numpy as np

from distopt_ros.core.costs.on_off import OnOffProblem

TWO_UNITS = OnOffProblem(np.array([3.0, 1.0]), np.array([2.0, 1.0]), demand=2.8, penalty=4.0)


def thesis_instance(n: int, seed: int) -> OnOffProblem:
    """The thesis's distribution, whose demand is 1500 for 50 units."""
    rng = np.random.default_rng(seed)
    power = rng.uniform(1, 50, n)
    return OnOffProblem(power, power ** rng.uniform(2, 3, n), demand=30.0 * n, penalty=1.0)


def hard_instance(n: int, seed: int) -> OnOffProblem:
    """Costs within 10 % of proportional to power, and a large penalty: nearly subset sum."""
    rng = np.random.default_rng(seed)
    power = rng.uniform(1, 50, n)
    demand = float(rng.uniform(0.3, 0.7) * power.sum())
    return OnOffProblem(power, power * rng.uniform(0.9, 1.1, n), demand, penalty=100.0)
