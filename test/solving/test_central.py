"""Many problems at once, and many agents by blocks."""

from support.sample_fleets import optimum

import numpy as np
import pytest

from distopt_ros import Fleet, Quadratic, QuadraticSine, solve
from distopt_ros.solving.central import central_optima


@pytest.mark.parametrize("seed", range(10))
def test_optima_found_together_are_those_of_a_bisection(seed):
    rng, n = np.random.default_rng(seed), 1 + seed
    cost, problems = Quadratic(rng.uniform(0.1, 2, n), rng.integers(-1, 2, n)), []
    for width in (0, 1, 1, 1, 1, 1e9):  # Fixed agents, and limits that stand for none
        low = -width * rng.integers(0, 4, n)
        high = np.maximum(width * rng.integers(-(width < 2), 4, n), low)
        problems += [(Fleet.of(cost, low, high), float(x)) for x in rng.normal(0, n, 5)]
    for (fleet, demand), found in zip(problems, central_optima(problems), strict=True):
        rows = zip(fleet.p_min, fleet.p_max, cost.a, cost.b, strict=True)
        agents = [dict(zip(("p_min", "p_max", "a", "b"), row, strict=True)) for row in rows]
        assert found == pytest.approx(optimum(agents, demand), abs=1e-9)


@pytest.mark.parametrize("kind", ["quadratic", "tied", "curved"])
def test_dual_newton_is_exact_on_more_agents_than_a_block(kind):
    rng, n = np.random.default_rng(0), 9000
    a, b, high = rng.uniform([1, -1, 1], [2, 1, 3], (n, 3)).T
    cost = {
        "quadratic": Quadratic(a, b),
        "tied": Quadratic(0 * a, b.round(1)),
        "curved": QuadraticSine(a, b, a / 2, b),
    }[kind]
    found, best = (solve(cost, 0, high, 0.7 * n, algorithm=x) for x in ("dual-newton", "central"))
    assert found.converged
    assert found.setpoints == pytest.approx(best.setpoints, abs=1e-8)
