"""What every registered algorithm must do. The cases come from the registry, so none is missed."""

import inspect
import re

from support.convex_cases import (
    THREE,
    Together,
    cvxpy_optimum,
    dispatch,
    quadratic_fleet,
    sine_fleet,
)
from support.per_link import Relaxed
from support.separate_agents import Separate

import numpy as np
import pytest

from distopt_ros import NestedSquare, PiecewiseLinear, Quadratic, check_algorithm, combine
from distopt_ros.core.algorithms.convex.dana import Dana
from distopt_ros.core.algorithms.convex.gradient import Gradient
from distopt_ros.core.algorithms.convex.gradient_tracking import GradientTracking
from distopt_ros.core.algorithms.convex.iterative import Iterative
from distopt_ros.core.algorithms.registry import BUILT_IN, find_algorithm, resolve_options
from distopt_ros.core.costs.on_off import OnOff, OnOffProblem
from distopt_ros.core.graphs import FAMILIES, family
from distopt_ros.core.problems import Fleet
from distopt_ros.solving.on_off.search import exhaustive

GRAPH = family("random", 6, edges=10, seed=1)
DEMAND = 20.0
SAMPLES = {  # for each kind of problem, a fleet and the options that keep its runs short
    "convex": (quadratic_fleet(6), {"tolerance": 1e-3}),
    "on-off": (OnOff([9, 7, 5, 4, 3, 2], [3, 9, 2, 9, 1, 7]).fleet(), {}),
    "nested": (
        Fleet(
            NestedSquare(np.c_[1:7] / 3, np.arange(6) / 2, chi=[[1, 2]] * 6),
            np.full(6, -50.0),
            np.full(6, 50.0),
        ),
        {"batch": 3},
    ),
}


def forms(keep=lambda algorithm: True):
    """Each algorithm as it comes, and in its textbook form if it has one."""
    cases = []
    for name in BUILT_IN:
        if keep(algorithm := find_algorithm(name)):
            cases.append(pytest.param(name, {}, id=name))
            if "accelerate" in algorithm.defaults:
                cases.append(pytest.param(name, {"accelerate": False}, id=f"{name}-textbook"))
    return cases


def named(keep):
    return [name for name in BUILT_IN if keep(find_algorithm(name))]


def convex(algorithm):
    return algorithm.problem == "convex"


def sample(name, options):
    algorithm = find_algorithm(name)
    fleet, quick = SAMPLES[algorithm.problem]
    quick = {key: value for key, value in quick.items() if key in algorithm.defaults}
    return Together(name, fleet, GRAPH, **quick | options)


def expected(name, fleet, demand):
    algorithm = find_algorithm(name)
    if not algorithm.minimises_cost:
        span = fleet.p_max - fleet.p_min
        return fleet.p_min + span * (demand - fleet.p_min.sum()) / span.sum()
    if not algorithm.respects_limits:
        response, b = 1 / fleet.cost.a, fleet.cost.b
        return response * ((demand + response @ b) / response.sum() - b)
    return cvxpy_optimum(fleet, demand)[0]


def assert_same_iterates(together, demands):
    separate = Separate(together)
    for demand in demands:
        seen = []
        outcome = together.instant(demand, watch=lambda _: seen.append(together.solver.power))  # noqa: B023
        conclusions, iterates = separate.instant(demand)
        assert outcome.converged
        assert {(c.state.name, c.rounds.waited) for c in conclusions} == {
            ("CONVERGED", together.network.rounds)
        }
        assert separate.messages == together.network.messages
        np.testing.assert_allclose(iterates, seen, rtol=1e-9, atol=1e-9)
    return separate


@pytest.mark.parametrize(("name", "options"), forms())
def test_separate_agents_give_the_iterates_of_the_vector_form(name, options):
    assert_same_iterates(sample(name, options), [DEMAND, DEMAND - 3])


@pytest.mark.parametrize(("name", "options"), forms())
def test_the_public_check_passes(name, options):
    """Under each condition that it declares, too. The tests below hold it to CVXPY besides."""
    algorithm = find_algorithm(name)
    if convex(algorithm):
        quick = {"weights": "unweighted"} if algorithm.weighting == "newton" else {}
        assert len(check_algorithm(name, options | quick)) == 8
    else:
        agents = sample(name, options)
        held = check_algorithm(name, agents.options, fleet=agents.fleet, max_rounds=1000)
        assert held == ["locality", "message-size"]


@pytest.mark.parametrize("per_link", [False, True])
@pytest.mark.parametrize("shape", FAMILIES)
def test_separate_agents_swap_what_the_vector_form_does(shape, per_link):
    agents = Together(Relaxed if per_link else "push-sum", quadratic_fleet(6), family(shape, 6))
    assert_same_iterates(agents, [DEMAND])


@pytest.mark.parametrize("shape", FAMILIES)
def test_so_do_agents_with_unlike_costs_on_every_graph_family(shape):
    costs = [
        sine_fleet(2).cost,
        PiecewiseLinear([[[-4, 1], [0, 0], [2, 1], [4, 7]]]),
        Quadratic([0, 0, 1], [1, 1, 0]),
    ]
    limits = np.array([4, 4, 4, 1e5, 1, 4])
    fleet = Fleet(combine(costs), -limits, limits)
    assert_same_iterates(Together("dual-newton", fleet, family(shape, 6)), [3.0, 1e5 + 5, -1e5 - 5])


@pytest.mark.parametrize("name", named(convex))
def test_messages_do_not_grow_with_the_fleet(name):
    longest = []
    for n in (3, 7):
        loose = {"tolerance": 0.1} if "tolerance" in find_algorithm(name).defaults else {}
        together = Together(name, quadratic_fleet(n), family("complete", n), **loose)
        longest.append(assert_same_iterates(together, [4.0]).longest_frame)
    assert longest[0] == longest[1]


@pytest.mark.parametrize(("name", "options"), forms(convex))
def test_optimum_limits_and_balance(name, options):
    fleet, algorithm = quadratic_fleet(6), find_algorithm(name)
    assert np.isclose(cvxpy_optimum(fleet, DEMAND)[0], fleet.p_max).sum() in (2, 3, 4)
    found = dispatch(fleet, DEMAND, graph=GRAPH, algorithm=name, options=options)
    assert found.converged
    assert found.setpoints == pytest.approx(expected(name, fleet, DEMAND), abs=1e-7)
    assert found.setpoints.sum() == pytest.approx(DEMAND, abs=1e-8)
    outside = (found.setpoints < fleet.p_min) | (found.setpoints > fleet.p_max)
    assert outside.any() != algorithm.respects_limits
    assert found.outside_limits.tolist() == np.flatnonzero(outside).tolist()


@pytest.mark.parametrize("shape", FAMILIES)
@pytest.mark.parametrize("name", named(convex))
def test_every_graph_family(name, shape):
    fleet = quadratic_fleet(6, seed=2)
    found = dispatch(fleet, -12, graph=shape, algorithm=name)
    assert found.converged
    assert found.setpoints == pytest.approx(expected(name, fleet, -12), abs=1e-6)


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize(("name", "options"), forms(convex))
def test_the_smallest_fleets(name, options, n):
    fleet = quadratic_fleet(n)
    found = dispatch(fleet, 1.5, algorithm=name, options=options)
    assert found.converged
    assert found.setpoints == pytest.approx(expected(name, fleet, 1.5), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "options"), forms(lambda a: convex(a) and a.respects_limits and a.minimises_cost)
)
def test_the_three_nodes_of_the_thesis(name, options):
    found = dispatch(THREE, 6, graph="path", algorithm=name, options=options)
    assert found.setpoints == pytest.approx([1, 3.5, 1.5], abs=1e-8)
    assert (found.cost, found.price) == pytest.approx((16.9375, 5.75), rel=1e-8)


@pytest.mark.parametrize("name", named(lambda a: convex(a) and a.minimises_cost))
def test_marginal_costs_agree_for_the_sine_cost(name):
    fleet = sine_fleet(6, widen=10)
    found = dispatch(fleet, DEMAND, graph="complete", algorithm=name)
    assert found.converged
    assert fleet.cost.gradient(found.setpoints) == pytest.approx(found.price, abs=1e-8)
    assert found.setpoints.sum() == pytest.approx(DEMAND, abs=1e-8)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("name", named(lambda a: convex(a) and a.respects_limits))
def test_a_demand_out_of_reach_saturates_the_fleet(name, side):
    agents = sample(name, {})
    outcome = agents.instant(side * (agents.fleet.p_max.sum() + 2))
    assert outcome.shortfall == pytest.approx(2 * side)
    assert np.array_equal(agents.solver.power, side * agents.fleet.p_max)


@pytest.mark.parametrize(("name", "options"), forms(convex))
def test_a_warm_start_saves_rounds(name, options):
    fleet, graph = quadratic_fleet(9, widen=10), family("random", 9)
    warm, cold = (Together(name, fleet, graph, **options) for _ in range(2))
    demand = 0.7 * fleet.p_max.sum()
    best = expected(name, fleet, demand)
    for step in (-0.02, -0.01):
        assert warm.instant(demand + step).converged

    def last_round_astray(agents):
        astray = [0]

        def watch(rounds):
            astray.append(rounds * (np.abs(agents.solver.power - best).max() > 2e-3))

        assert agents.instant(demand, watch=watch).converged
        assert agents.solver.power == pytest.approx(best, abs=2e-3)
        return max(astray)

    assert last_round_astray(warm) < last_round_astray(cold)
    assert warm.network.rounds <= cold.network.rounds


@pytest.mark.parametrize(("name", "options"), forms(convex))
def test_an_abandoned_instant_leaves_no_error(name, options):
    agents = Together(name, quadratic_fleet(6), GRAPH, **options)
    for rounds in range(8, 20):
        agents.instant(30.0 - 3 * rounds, max_rounds=rounds)
    assert agents.instant(DEMAND).converged
    assert agents.solver.power == pytest.approx(expected(name, agents.fleet, DEMAND), abs=1e-3)


@pytest.mark.parametrize("name", named(lambda a: a.problem == "on-off"))
def test_on_off_units_reach_the_optimum_of_an_easy_case(name):
    agents = sample(name, {})
    units = agents.fleet.cost
    assert agents.instant(17.0).converged
    best = exhaustive(OnOffProblem(units.power, units.cost, 17.0, agents.options["penalty"]))
    assert np.array_equal(agents.solver.power, units.power * best)


@pytest.mark.parametrize("name", named(lambda a: a.problem == "nested"))
def test_nested_costs_reach_the_optimum_of_the_ev_example(name):
    drivers = NestedSquare(shift=[[2], [1]], preferred=[1, 2], chi=[[1.5, 1.5]] * 2)
    fleet = Fleet(drivers, np.full(2, -10.0), np.full(2, 10.0))
    agents = Together(name, fleet, family("path", 2), start=2, rho=20, accuracy=1e-6, batch=1)
    for _ in range(12):
        agents.instant(0.0)
    assert agents.solver.x == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("name", "options"), forms())
def test_each_form_is_a_class_with_its_equations_options_example_and_reference(name, options):
    form = find_algorithm(name, resolve_options(name, options))
    if convex(form) and "accelerate" in form.defaults:
        assert form.__name__.startswith("Accelerated") == (not options)
    text = inspect.cleandoc(vars(form)["__doc__"])
    assert re.search(r"\n\n    \S", text), "the equations, as an indented block"
    assert all(part in text for part in ("\nOptions:", "\n>>> ", "\nReference: "))
    for other in (Gradient, Dana, GradientTracking, Iterative):  # "Options: those of `Dana`"
        text += other.__doc__ if f"of `{other.__name__}`" in text else ""
    assert [key for key in form.defaults if not re.search(rf"\b{key}[:,. ]", text)] == []
