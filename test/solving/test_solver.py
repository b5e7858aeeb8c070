"""`Solver`: tuned once, and run many times."""

from support.convex_cases import cvxpy_optimum, quadratic_fleet

import numpy as np
import pytest

from distopt_ros import Fleet, InputError, NestedSquare, Quadratic, Solver


def test_each_run_starts_from_the_last_and_reaches_the_optimum():
    fleet = quadratic_fleet(6)
    solver, rounds = Solver(fleet, "path", "primal-dual", {"tolerance": 1e-8}), []
    for demand in (10.0, 10.001):
        assert solver.run(demand).converged
        assert solver.algorithm.power == pytest.approx(cvxpy_optimum(fleet, demand)[0], abs=1e-6)
        rounds.append(solver.rounds)
    assert rounds[1] < rounds[0]
    assert solver.run(-10.0, max_rounds=12) is None


def test_the_listener_is_the_root_of_the_tree():
    solvers = [Solver(quadratic_fleet(5), "path", listener=agent) for agent in (0, 2)]
    assert all(solver.run(1.0).converged for solver in solvers)
    assert [solver.rounds for solver in solvers] == [3 * 4 + 1, 3 * 2 + 1]


def test_a_demand_out_of_reach_is_a_shortfall():
    assert Solver(Fleet.of(Quadratic([1, 2], 0), 0, 1)).run(5).shortfall == 3


def test_the_kind_of_cost_chooses_the_default_algorithm():
    drivers = Fleet.of(NestedSquare(shift=[[2], [1]], preferred=[1, 2]), -9, 9)
    assert type(Solver(drivers).algorithm).__name__ == "Discrn"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fleet: Solver(fleet, algorithm="central"), "central baseline"),
        (lambda fleet: Solver(fleet, algorithm="centrall"), "did you mean 'central'"),
        (lambda fleet: Solver(fleet, algorithm="nnn"), "solves on-off problems"),
        (lambda fleet: Solver(fleet, listener=3), "listener must be an agent from 0 to 2"),
        (lambda fleet: Solver(fleet, listener=-1), "listener must be an agent"),
        (lambda fleet: Solver(fleet).run(np.nan), "demand must be a finite number"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call(quadratic_fleet(3))
