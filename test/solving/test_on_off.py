"""The on/off methods against exact optima, and the properties that they promise."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopt_ros import InputError, solve_on_off
from distopt_ros.core.algorithms.on_off import neurons
from distopt_ros.core.costs.on_off import OnOffProblem
from distopt_ros.solving.on_off.baselines import MOST_UNITS
from distopt_ros.solving.on_off.instances import TWO_UNITS, hard_instance, thesis_instance
from distopt_ros.solving.on_off.networks import trajectory
from distopt_ros.solving.on_off.relaxations import price_bound, semidefinite_relaxation
from distopt_ros.solving.on_off.search import branch_and_bound, exhaustive

# Whole numbers make ties and zeros common.
NUMBERS = st.integers(-4, 6).map(float) | st.floats(-50, 50).map(lambda x: round(x, 3))


@st.composite
def problems(draw, most=18, powers=NUMBERS):
    n = draw(st.integers(1, most))
    power, cost = (np.array(draw(st.lists(s, min_size=n, max_size=n))) for s in (powers, NUMBERS))
    return OnOffProblem(power, cost, 3 * draw(NUMBERS), draw(st.sampled_from([0.01, 1.0, 100.0])))


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


def dispatch(problem, algorithm="binary-price", **keywords):
    power, cost, demand, penalty = problem
    return solve_on_off(power, cost, demand, penalty=penalty, algorithm=algorithm, **keywords)


def mean_excess(make, algorithm, count):
    found = [make(50, seed) for seed in range(count)]
    return np.mean([dispatch(p, algorithm).cost / p.value(branch_and_bound(p)) - 1 for p in found])


def rounding(value):
    return 1e-8 * (1 + abs(value))


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        *((name, {}) for name in ("binary-price", "nnn", *MOST_UNITS)),
        *((name, {"anneal": False}) for name in ("nnn", "nnn-central")),
        ("nnn", {"hops": 2}),
    ],
)
def test_two_units(algorithm, options):
    solution = dispatch(TWO_UNITS, algorithm, options=options)
    assert (solution.on.tolist(), solution.converged) == ([1, 0], True)
    assert solution.cost == pytest.approx(2.08)


@examples(30)
@given(problems(7))
def test_exhaustive_search_tries_every_state(problem):
    states = itertools.product([0.0, 1.0], repeat=len(problem.power))
    best = min(problem.value(np.array(state)) for state in states)
    assert problem.value(exhaustive(problem)) == pytest.approx(best, abs=1e-9)


@examples(100)
@given(problems())
def test_branch_and_bound_agrees_with_exhaustive_search(problem):
    best = problem.value(exhaustive(problem))
    assert problem.value(branch_and_bound(problem)) == pytest.approx(best, abs=rounding(best))


@examples(60)
@given(problems())
def test_no_bound_exceeds_the_optimum(problem):
    best, seen = problem.value(exhaustive(problem)), []
    solution = dispatch(problem, watch=lambda _, solver: seen.append(solver))
    reported = seen[-1].details  # what the agents know, before any central check
    assert reported["cost"] == pytest.approx(solution.cost, abs=rounding(best))
    assert price_bound(problem) <= reported["lower_bound"] + rounding(best)
    assert reported["lower_bound"] <= best + rounding(best)
    assert semidefinite_relaxation(problem).bound <= best + rounding(best)
    flips = np.abs(solution.on - np.eye(len(solution.on)))
    assert min(map(problem.value, flips)) >= solution.cost - rounding(best)


@examples(60)
@given(problems(13))
def test_binary_price_is_exact_for_small_fleets(problem):
    best, solution = problem.value(exhaustive(problem)), dispatch(problem)
    assert [solution.cost, solution.lower_bound] == pytest.approx([best] * 2, abs=rounding(best))


def test_the_semidefinite_bound_agrees_with_a_general_solver():
    import cvxpy as cp

    problem = thesis_instance(8, 1)._replace(demand=120.0, penalty=10.0)
    power, cost, demand, penalty = problem
    moments, column = cp.Variable((9, 9), PSD=True), np.append(power, -demand)
    x = moments[-1, :-1]
    objective = cp.Minimize(cost @ x + penalty / 2 * (column @ moments @ column))
    value = cp.Problem(objective, [cp.diag(moments) == moments[-1], moments[-1, -1] == 1])
    relaxed = semidefinite_relaxation(problem)
    assert relaxed.bound == pytest.approx(value.solve(solver=cp.CLARABEL), rel=1e-5)
    assert relaxed.activation == pytest.approx(x.value, abs=0.01)
    assert relaxed.bound > price_bound(problem)


@examples(20)
@given(problems(8, NUMBERS.filter(bool)), st.booleans())
def test_the_central_energy_falls(problem, newton):
    path = list(trajectory(problem, {**neurons.DEFAULTS, "levels": 3, "steps": 20}, newton))
    for before, after in itertools.pairwise(path):
        assert after.level > before.level or after.energy < before.energy
    assert len(path) > 3


@examples(25)
@given(problems(8), st.sampled_from([1, 2]), st.sampled_from(["ring", "star"]), st.booleans())
def test_the_distributed_energy_falls(problem, hops, graph, anneal):
    path, options = [], {"levels": 3, "steps": 25, "hops": hops, "anneal": anneal}
    dispatch(
        problem,
        "nnn",
        graph=graph,
        options=options,
        watch=lambda _, solver: path.append((solver.level, solver.energy.sum())),
    )
    assert len(path) > 75
    for (level, before), (later, after) in itertools.pairwise(path[1:]):
        assert later > level or after <= before + rounding(before)


def test_quality_on_the_thesis_distribution():
    assert 0 <= mean_excess(thesis_instance, "binary-price", 100) <= 1e-4
    assert 0 <= mean_excess(thesis_instance, "nnn", 2) <= 0.03


def test_quality_on_hard_instances():
    excess = mean_excess(hard_instance, "binary-price", 30)
    assert 0 <= excess <= 0.005 < mean_excess(hard_instance, "greedy", 30)


def test_ten_thousand_units():
    solution = dispatch(hard_instance(10_000, 0))
    assert solution.converged
    assert solution.gap <= 1e-6 * solution.cost


def test_like_units_are_told_apart():
    assert solve_on_off([2.0] * 1000, [1.0] * 1000, 601.4, penalty=10).on.sum() == 301
    assert solve_on_off([2.0] * 6, [1.0] * 6, 6, penalty=10, algorithm="nnn").on.sum() == 3


@pytest.mark.parametrize(("dear", "large_on"), [(1.01, 0), (1.5, 1)])
def test_many_small_units_make_up_for_a_large_one(dear, large_on):
    power = np.append(5000, np.ones(8000))
    cost = np.concatenate([[5000], np.full(4000, 0.95), np.full(4000, dear)])
    solution = solve_on_off(power, cost, 7000, penalty=50, graph="random")
    assert (solution.on[0], solution.delivered) == (large_on, 7000)


@pytest.mark.parametrize("algorithm", ["binary-price", "nnn", *MOST_UNITS])
def test_powers_and_costs_of_any_sign(algorithm):
    solution = solve_on_off([0, 0, -3, 5, -1], [-1, 1, -2, 40, 9], -3, algorithm=algorithm)
    assert (solution.on.tolist(), solution.cost) == ([1, 0, 1, 0, 0], -3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"penalty": 0}, "penalty must be positive"),
        ({"penalty": -1, "algorithm": "greedy"}, "penalty must be positive"),
        ({"demand": np.nan}, "demand must be finite"),
        ({"cost": [1, np.inf]}, "unit 1: the cost must be finite"),
        ({"cost": [1]}, "of one length"),
        ({"algorithm": "dana"}, "dana solves convex problems"),
        ({"algorithm": "central"}, "central solves convex problems"),
        ({"algorithm": "nnn", "options": {"hops": 3}}, "hops must be 1 or 2"),
        ({"algorithm": "hopfield", "options": {"levels": 0}}, "levels must be 1 to 100"),
        ({"algorithm": "sdp", "options": {"anneal": False}}, "anneal"),
        ({"algorithm": "exhaustive", "power": [1] * 29, "cost": [1] * 29}, "at most 28 units"),
        ({"algorithm": "nnn", "power": [1] * 2001, "cost": [1] * 2001}, "at most 2,000 units"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        solve_on_off(**{"power": [3, 1], "cost": [2, 1], "demand": 2.8} | changes)


def test_powers_that_span_seven_decades():
    rng = np.random.default_rng(0)
    for _ in range(20):
        power = 10 ** rng.uniform(-3, 4, 20)
        cost, demand = power * rng.uniform(0.5, 2, 20), power @ rng.random(20)
        problem = OnOffProblem(power, cost, demand, penalty=100.0)
        assert dispatch(problem).cost <= 1.01 * problem.value(exhaustive(problem))
