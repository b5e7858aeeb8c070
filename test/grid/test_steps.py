"""Each of an instant's five steps alone, and the controller that joins them."""

import inspect
import re

from support.sample_fleets import NINE, optimum
from support.scenarios.car_parks import park, store

import numpy as np
import pytest

from distopt_ros import Outcome
from distopt_ros.grid import agent as agent_module
from distopt_ros.grid.controller import Controller
from distopt_ros.grid.devices import Car, EnergyState
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.grid.records import Problem, Proposal


def unit(name, circuit="site", a=1, **device):
    usual = {"type": "battery", "update_period": 1, "energy": 0}
    limits = {"p_min": -10, "p_max": 10, "a": a}
    return {"name": name, **limits, "circuit": circuit, "device": usual | device}


def site(limit, **keys):
    return [{"name": "site", "max_import": limit} | keys]


def cars(count, hours=9):
    return EnergyState(cars=tuple(Car(k, 0, 3600 * hours, 20, 0, 6.6) for k in range(count)))


def test_estimate_narrows_the_limits_and_counts_the_load(steps):
    bench = steps([unit("a"), unit("b")], circuits=site(15, load=3, max_export=90))
    bench.meter(0, [1, 2], low=[-4, -50], high=[50, 0])
    state = bench.state(1)
    assert np.array([state.metered, state.low, state.high]).tolist() == [[1, 2], [-4, -10], [10, 0]]
    assert state.headroom.tolist() == [[12, np.inf]]  # The export is out of reach.
    with pytest.raises(AttributeError):
        state.low = state.high


def test_estimate_counts_a_command_until_the_meter_has_passed_it(steps):
    bench, claims = steps([unit("a", delay=2)], circuits=site(9)), []
    for instant, (told, metered) in enumerate([(-8, 0), (-3, 0), (-3, -8), *[(-3, -3)] * 2]):
        state = bench.state(instant)
        bench.commitments.command(np.array([told], float))
        bench.meter(instant, metered)
        claims.append(state.exposure.claims()[0][0, 0])
    assert claims == [8, 8, 8, 3, 3]


def test_estimate_keeps_only_a_proposal_that_lacked_headroom(steps):
    bench = steps([unit("a"), unit("b")], circuits=site(9))
    last = bench.last._replace(power=np.array([-2.0, -5]), proposed=np.array([-4.0, -5]))
    state = bench.estimator.estimate(0, 1, bench.root, bench.fleet, np.array([-2, -4.5]), last)
    assert state.standing.tolist() == [-4, -4.5]


def test_plan_takes_no_round_where_nothing_needs_energy(steps):
    bench = steps([unit("a"), unit("b")], circuits=site(9))
    with pytest.raises(StopIteration) as stop:
        next(bench.planner.plan(bench.state()))
    assert stop.value.value.total == 0


def test_plan_leaves_the_offer_its_headroom_and_stands_until_a_car_comes(steps):
    offer = {"from": "00:00", "until": "24:00", "capacity": 8}
    bench = steps([park("cars", 6, [], fallback=0)], circuits=site(30), offer=offer, beta=1)
    found = [bench.baseline(bench.state(k, energy={0: cars(n)})) for k, n in enumerate((2, 2, 6))]
    assert [each.total for each in found] == pytest.approx([-13.2, -13.2, -22])
    assert [each.revised for each in found] == [True, False, True]


@pytest.mark.parametrize(("charge", "power"), [(0.45, -3), (0.5, 0), (1, 10), (np.nan, 0)])
def test_plan_would_bring_a_store_to_its_target_in_ten_minutes(steps, charge, power):
    bench = steps([store(circuit=None)], beta=0.01)
    baseline = bench.baseline(bench.state(energy={0: EnergyState(0, charge)}))
    assert baseline.total == pytest.approx(power, abs=0.11)


def test_stage_poses_a_problem_for_each_tier_that_is_due(steps):
    bench = steps([unit("fast", []), unit("slow", [], update_period=5)], reserve=0.7)
    posed = []
    for instant in (0, 1):
        state = bench.state(instant)
        bench.scheme.hear(instant, 6.0)
        posed.append(bench.stager.stage(state, bench.baseline(state), 6.0))
        bench.commitments.command(np.array([2.0, 4.0]))
    (fast, slow), (alone,) = posed
    assert [each.deciding.tolist() for each in (fast, slow)] == [[True, False], [False, True]]
    assert slow.high == pytest.approx([3, 10]) and slow.demand.sum() == 6
    assert (alone.low.tolist(), alone.high.tolist()) == ([-10, 4], [10, 4])


def test_stage_adds_the_baseline_and_keeps_to_its_window(steps):
    bench = steps([unit("a", []), unit("b", [])], staging="single")
    baseline = bench.baseline(state := bench.state())
    baseline = baseline._replace(total=-5.0, high=np.array([-2, np.inf]), absent=np.array([-1, 0]))
    (problem,) = bench.stager.stage(state, baseline, 3.0)
    assert (problem.demand.sum(), problem.high.tolist()) == (-1, [-2, 10])


def solved(bench, demand):
    state = bench.state()
    baseline = bench.baseline(state)
    problems = bench.stager.stage(state, baseline, demand)
    return bench.run(bench.allocator.solve(state, baseline, problems))


@pytest.mark.parametrize("demand", [-40, 200])
def test_solve_finds_the_optimum_without_rows(steps, demand):
    proposal = solved(steps(NINE, staging="single"), demand)
    assert proposal.converged and proposal.power == pytest.approx(optimum(NINE, demand))
    assert proposal.shortfall == pytest.approx(demand - proposal.power.sum(), abs=1e-9)


def test_solve_keeps_within_rows_and_says_which_are_full(steps):
    bench = steps([unit("a"), unit("b", a=2), unit("far", [])], circuits=site(3), staging="single")
    proposal = solved(bench, -10)
    assert proposal.power == pytest.approx([-2, -1, -7])
    assert proposal.solutions[0].full.tolist() == [[True, False]]
    assert proposal.solutions[0].prices == pytest.approx([-7, 5])


def test_solve_moves_only_those_who_decide_and_allows_for_their_commitments(steps):
    bench = steps([unit("a", []), unit("b", [])])
    state = bench.state(standing=np.array([0, 7.0]))
    problem = Problem(0, 8 * bench.root, state.low, state.high, np.array([True, False]), 1.0, 0.5)
    proposal = bench.run(bench.allocator.solve(state, bench.baseline(state), [problem]))
    assert proposal.power == pytest.approx([6, 7])
    assert proposal.solutions[0].outcome == Outcome()


@pytest.mark.parametrize("seed", range(20))
def test_protect_keeps_any_proposal_within_the_limits_and_the_circuit(steps, seed):
    agents = [unit("a"), unit("b"), unit("fans", type="ahu", count=10, delay=0), unit("far", [])]
    bench, rng = steps(agents, circuits=site(19, max_export=0)), np.random.default_rng(seed)
    state, proposal = bench.state(), Proposal(rng.uniform(-12, 12, 4))
    for survey in bench.guard.surveys(state):
        bench.run(survey)
    granted = bench.run(bench.guard.protect(proposal, state, bench.baseline(state)))
    power = bench.guard.admit(0, granted.power, bench.fleet, state.exposure)
    assert np.abs(power).max() <= 10 and power[3] == np.clip(proposal.power[3], -10, 10)
    metered = np.r_[power[:2], 2 * np.round(power[2] / 2)]  # The fans draw 10 kW at 0.
    assert 10 - metered[metered < 0].sum() <= 19 + 1e-9 and metered[metered > 0].sum() <= 10 + 1e-9


def test_protect_grants_headroom_only_once_another_has_given_it_up(steps):
    bench = steps([unit("a", delay=3), unit("b")], circuits=site(8))
    bench.state()
    bench.commitments.command(np.array([-8.0, 0]))
    state = bench.state(1)
    granted = bench.run(
        bench.guard.protect(Proposal(np.array([0, -8.0])), state, bench.baseline(state))
    )
    assert (granted.power.tolist(), granted.withheld.tolist()) == ([0, 0], [0, -8])


@pytest.mark.parametrize("circuit", [[], "site"])
def test_an_instant_that_is_cut_short_takes_no_headroom_and_can_be_begun_again(steps, circuit):
    agents = [unit(name, circuit) for name in "abc"]
    bench = steps(agents, circuits=site(9) if circuit else [], staging="single")
    (controller := bench.controller).observe(Meters(None, *np.outer([0, -10, 10], np.ones(3))))
    bench.run(controller.instant(0, -6.0, bench.root), max_rounds=1)
    assert not (circuit and controller.settle(0).any())
    assert bench.run(controller.instant(0, -6.0, bench.root))
    assert controller.settle(0) == pytest.approx([-2] * 3)
    bench.run(controller.instant(1, 3.0, bench.root))
    assert controller.settle(1, usable=False) == pytest.approx([-2] * 3)
    assert not controller.release().any()


def test_nothing_subclasses_the_controller_and_the_agent_knows_no_circuit_or_plan():
    assert Controller.__subclasses__() == []
    assert not re.search("circuit|wiring|plan", inspect.getsource(agent_module), re.IGNORECASE)
