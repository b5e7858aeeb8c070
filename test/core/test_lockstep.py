"""Several algorithms on shared messages."""

import numpy as np
import pytest

from distopt_ros import Fleet, Quadratic, Solver
from distopt_ros.core import family
from distopt_ros.core.lockstep import in_lockstep


@pytest.mark.parametrize("name", ["dual-newton", "dana", "ratio-consensus", "primal-dual"])
def test_each_gets_the_answer_that_it_would_alone_in_the_rounds_of_the_longest(name):
    fleet = Fleet.of(Quadratic(np.linspace(0.5, 2, 7), 0.1), -5, 5)
    solver, root = Solver(fleet, family("ring", 7), name), np.eye(7)[0]

    def run(demands):
        algorithms = [solver.form(solver.setup(np.arange(7))) for _ in demands]
        runs = [each.solve(fleet, root * x) for each, x in zip(algorithms, demands, strict=True)]
        outcomes = solver.network.run(in_lockstep(runs), 100_000)
        assert all(outcome.converged for outcome in outcomes)
        return [each.power for each in algorithms], solver.network.rounds

    powers, rounds = run([3, -30, 17])
    alone = [run([demand]) for demand in (3, -30, 17)]
    assert np.array(powers) == pytest.approx(np.array([found[0] for found, _ in alone]), abs=1e-9)
    assert rounds <= 1.3 * max(count for _, count in alone)
