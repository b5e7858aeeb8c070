"""`dual-newton` under nested circuits, overlapping ones and general rows."""

import os
from dataclasses import replace

from support.convex_cases import Together
from support.row_cases import TIGHT, cvxpy_site, overload, random_site
from support.separate_agents import Separate

import cvxpy as cp
import numpy as np
import pytest

from distopt_ros import Circuit, Fleet, InputError, Quadratic, Rows, Solver, solve
from distopt_ros.core.algorithms.registry import BUILT_IN
from distopt_ros.core.circuits import lay_out
from distopt_ros.core.graphs import family

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
SEEDS = range(int(os.environ.get("DISTOPT_SITES", "24")))


def dispatch(fleet, demand, circuits, **keywords):
    return solve(fleet.cost, fleet.p_min, fleet.p_max, demand, circuits=circuits, **keywords)


def wired(fleet, circuits):
    return replace(fleet, rows=lay_out(circuits, len(fleet)).rows())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("overlapping", [False, True])
def test_the_cost_is_cvxpys(seed, overlapping):
    fleet, circuits, demand = random_site(seed, overlapping)
    best = cvxpy_site(fleet, circuits, demand)[1]
    for algorithm, tolerance in (("dual-newton", 1e-7 if overlapping else 1e-8), ("central", 1e-6)):
        found = dispatch(fleet, demand, circuits, algorithm=algorithm)
        assert found.converged
        assert found.cost == pytest.approx(best, rel=tolerance, abs=tolerance)
        assert found.setpoints.sum() == pytest.approx(demand, abs=1e-6)
        assert overload(circuits, found.setpoints) < (1e-6 if overlapping else 1e-9)
        assert ((fleet.p_min <= found.setpoints) & (found.setpoints <= fleet.p_max)).all()


@pytest.mark.parametrize("overlapping", [False, True])
def test_an_agent_between_its_limits_has_its_marginal_cost_for_a_price(overlapping):
    apart = 0
    for seed in range(10):
        fleet, circuits, demand = random_site(seed, overlapping, kinds=["quadratic"])
        power, _, prices = cvxpy_site(fleet, circuits, demand)
        free = (fleet.p_min + 1e-4 < power) & (power < fleet.p_max - 1e-4)
        found = dispatch(fleet, demand, circuits)
        assert found.prices[free] == pytest.approx(prices[free], abs=1e-5)
        apart += np.ptp(found.prices) > 0.1
    assert apart >= 5


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("overlapping", [False, True])
def test_separate_agents_equal_the_vector_form(seed, overlapping):
    fleet, circuits, demand = random_site(4 * seed + seed % 3, overlapping)
    together = Together("dual-newton", wired(fleet, circuits), family("star", len(fleet)))
    separate = Separate(together)
    for each in (demand, demand + 0.3, demand + 1e3):
        assert together.instant(each).converged
        conclusions, iterates = separate.instant(each)
        assert iterates[-1] == pytest.approx(
            together.solver.power, abs=1e-4 if overlapping else 1e-10
        )
        if not overlapping:
            assert {each.rounds.waited for each in conclusions} == {together.network.rounds}


def test_messages_grow_with_the_circuits_and_not_with_the_fleet():
    def longest(n):
        fleet = Fleet.of(Quadratic(1, np.linspace(0, 1, n)), -1, 1)
        circuits = [Circuit("a", range(n // 2), max_import=0.1), Circuit("b", [0], "a", 0.0)]
        separate = Separate(Together("dual-newton", wired(fleet, circuits), family("ring", n)))
        separate.instant(-n / 4)
        return separate.longest_frame

    assert longest(4) == longest(24)


@pytest.mark.parametrize("overlapping", [False, True])
def test_a_warm_start_is_exact_and_takes_fewer_rounds(overlapping):
    cold = warm = 0
    for seed in range(8):
        fleet, circuits, demand = random_site(seed, overlapping)
        solver = Solver(wired(fleet, circuits), "star")
        solver.run(demand)
        cold += solver.rounds
        moved = Fleet(fleet.cost, fleet.p_min - 0.01, fleet.p_max + 0.02)
        solver.fleet = wired(moved, circuits)
        assert solver.run(demand + 0.01).converged
        warm += solver.rounds
        best = cvxpy_site(moved, circuits, demand + 0.01)[1]
        assert fleet.cost.value(solver.algorithm.power).sum() == pytest.approx(best, abs=1e-6)
    assert warm < 0.9 * cold


@pytest.mark.parametrize("extra", [[], [Circuit("phase", [1, 2], max_import=100)]])
@pytest.mark.parametrize(
    ("demand", "drawn"), [(-8, [1, 3, 2, 2]), (-14, [1.5, 4.5, 4, 4]), (-18, [1.5, 4.5, 6, 6])]
)
def test_agents_whose_costs_tie_share_by_their_ranges_as_far_as_they_may(extra, demand, drawn):
    circuits = [Circuit("panel", [0, 1], max_import=6), *extra]
    found = solve(Quadratic(0, 1), [-4, -12, -8, -8], 0, demand, circuits=circuits)
    assert -found.setpoints == pytest.approx(drawn, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_rows_with_any_weights(seed):
    rng = np.random.default_rng(seed)
    matrix, a, b = rng.normal(size=(9, 14)), rng.choice([0, 0.5], 14), rng.uniform(1, 9, 14)
    feasible = rng.uniform(0, 10, 14)
    low, high = (matrix @ feasible + sign * rng.choice([0, 3, 50], 9) for sign in (-1, 1))
    p = cp.Variable(14)
    rules = [cp.sum(p) == feasible.sum(), p >= 0, p <= 10, matrix @ p >= low, matrix @ p <= high]
    best = cp.Problem(cp.Minimize(a @ cp.square(p) / 2 + b @ p), rules).solve(cp.CLARABEL, **TIGHT)
    found = solve(Quadratic(a, b), 0, 10, feasible.sum(), rows=Rows.of(matrix, low, high))
    assert (found.converged, found.cost) == (True, pytest.approx(best, rel=1e-7))


@pytest.mark.parametrize("overlapping", [False, True])
@pytest.mark.parametrize(("power", "money"), [(1e-6, 1), (1e6, 1e-3), (1, 1e9), (1e-3, 1e-9)])
def test_the_units_do_not_matter(overlapping, power, money):
    for seed in range(4):
        fleet, circuits, demand = random_site(seed, overlapping, ["quadratic", "linear"])
        rows = wired(fleet, circuits).rows
        cost = Quadratic(fleet.cost.a * money / power**2, fleet.cost.b * money / power)
        limits = fleet.p_min * power, fleet.p_max * power
        scaled = Rows.of(rows.columns.T, rows.low * power, rows.high * power)
        found = solve(cost, *limits, demand * power, rows=scaled)
        assert found.converged
        assert found.cost / money == pytest.approx(dispatch(fleet, demand, circuits).cost, abs=1e-6)


@pytest.mark.parametrize("overlapping", [False, True])
@pytest.mark.parametrize("limit", [1e6, 1e12, 1e20])
@pytest.mark.parametrize("a", [0, 1])
def test_vast_limits_give_the_optimum_or_no_claim_to_it(overlapping, limit, a):
    circuits = [
        Circuit("x", [0, 1], max_export=4),
        Circuit("y", [1, 2][: 1 + overlapping], None, 9, 9),
    ]
    found = solve(Quadratic(a, [1, 2, 9]), 0, limit, 10, circuits=circuits)
    if found.converged or limit == 1e6:
        assert found.setpoints == pytest.approx([2.5, 1.5, 6] if a else [4, 0, 6], abs=1e-6)


def test_out_of_reach_a_solver_keeps_the_circuits_and_tells_the_shortfall():
    for extra in ([], [Circuit("phase", [1, 2], max_import=100)]):
        circuits = [Circuit("panel", [0, 1], max_import=6, load=1), *extra]
        solver = Solver(wired(Fleet.of(Quadratic([1, 1, 1], 0), -5, 5), circuits))
        assert solver.run(-12).shortfall == pytest.approx(-2)
        assert solver.algorithm.power == pytest.approx([-2.5, -2.5, -5])


@pytest.mark.parametrize("algorithm", ["dual-newton", "central"])
@pytest.mark.parametrize(
    ("circuits", "demand", "words"),
    [
        ([Circuit("a", [0, 1], max_import=6, load=1)], -12, "range within .* is -10 to 15"),
        ([Circuit("a", [0, 1], max_import=6, load=1)], -99, "range within .* is -10 to 15"),
        ([Circuit("a", [0], max_import=1, load=7)], 0, "of 'a' are broken, by 1 or"),
        ([Circuit("a", max_export=1, load=-2)], 0, "of 'a' are broken"),
        (
            [Circuit("a", [0], "b", 0, load=4), Circuit("b", max_export=0, load=-1)],
            0,
            "of 'b' and 'a' are broken",
        ),
        ([Circuit("a", [0], "sight"), Circuit("site")], 0, "parent 'sight'; did you mean 'site'"),
        (
            [Circuit("a", [], "b"), Circuit("b", [], "c"), Circuit("c", [], "b")],
            0,
            "'b' in 'c' in 'b'",
        ),
        ([Circuit("a"), Circuit("a")], 0, "'a' is given twice"),
        ([Circuit("a", [3])], 0, "members of circuit 'a' must be from 0 to 2"),
        ([Circuit("a", [0], max_import=float("nan"))], 0, "max_import must be a number"),
        ([Circuit("a", [0], max_export=-1)], 0, "max_export must be a number of at least 0"),
        ([Circuit(str(k)) for k in range(1001)], 0, "1,001 circuits are more than 1,000"),
    ],
)
def test_refusals(algorithm, circuits, demand, words):
    with pytest.raises(InputError, match=words):
        solve(Quadratic([1, 1, 1], 0), -5, 5, demand, circuits=circuits, algorithm=algorithm)


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"dual-newton"}))
def test_the_other_algorithms_refuse_by_name(name):
    with pytest.raises(InputError, match=f"^{name} cannot honour circuits"):
        solve(Quadratic([1, 1], 0), -5, 5, 1, circuits=[Circuit("a", [0])], algorithm=name)


def test_an_answer_that_was_cut_short_is_not_converged():
    fleet, circuits, demand = random_site(1, overlapping=True)
    assert not dispatch(fleet, demand, circuits, graph="star", max_rounds=12).converged
