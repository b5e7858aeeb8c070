"""The first sum, gathered before the reference. Instant 3's goes up the tree at about 2.5 s."""

from support.sample_fleets import NAMES, NINE, optimum, scenario
from support.watched_run import WatchedRun

import numpy as np
import pytest

from distopt_ros import Fleet, Quadratic, load_scenario, simulate
from distopt_ros.core.protocol.frames import DOWN, UP
from distopt_ros.sim.message_run import HOP

NARROWED = [agent | {"p_max": 1.0} if agent["name"] == "v1g" else agent for agent in NINE]


def ring(*script, run_type=WatchedRun, **keys):
    return run_type(
        scenario(**{"demand": 20.0, "duration": 6} | keys, faults={"script": [*script]})
    )


def narrow_v1g(run, at):
    own = Fleet.of(Quadratic([0.06], 0), -41.65, 1.0)
    run.at(at, lambda: run.agents[2].revise(own))


def commands(run, instant):
    return np.bincount([each.agent for each in run.sent if each.instant == instant], minlength=9)


def test_ring9_has_its_setpoints_in_under_8_rounds_and_both_simulators_count_alike():
    planned = load_scenario("ring9", duration=150)
    together, apart = simulate(planned), WatchedRun(planned).finish()
    assert apart.setpoints == pytest.approx(together.setpoints, abs=1e-8)
    assert apart.summary["nmse"] < 1e-18
    assert apart.rounds.tolist() == together.rounds.tolist()
    assert apart.background_rounds.tolist() == together.background_rounds.tolist()
    assert apart.summary["rounds_mean"] < 8
    # What is counted is what passes, but for one round in which the leaves learn that they are.
    waited = apart.latency[1:] / HOP
    assert ((apart.rounds[1:] - 1.01 < waited) & (waited < apart.rounds[1:] + 0.01)).all()


def test_the_background_rounds_are_a_climb_and_the_census():
    record = ring().finish()
    assert (record.rounds[-1], record.background_rounds[-1]) == (4, 4 + 1 + 2 * 4)
    assert record.background_rounds[0] == 0


@pytest.mark.parametrize("algorithm", ["dana", "admm"])
def test_an_algorithm_that_is_not_brief_starts_with_the_reference(algorithm):
    assert not ring(algorithm=algorithm, duration=3).finish().background_rounds.any()


@pytest.mark.parametrize("moment", [2.3, 2.9])
def test_new_limits_hold_from_the_next_instant_with_one_command_each(moment):
    narrow_v1g(run := ring(), moment)
    assert run.finish().setpoints[3] == pytest.approx(optimum(NARROWED, 20), abs=1e-8)
    assert (commands(run, 3) == 1).all()


def test_totals_that_hold_an_outdated_part_are_solved_anew():
    class LosesWithdrawals(WatchedRun):
        def _send(self, sender, frame):
            if frame.kind != UP or frame.values:
                super()._send(sender, frame)

    narrow_v1g(run := ring(run_type=LosesWithdrawals), 2.9)
    assert run.finish().setpoints[3] == pytest.approx(optimum(NARROWED, 20), abs=1e-8)
    assert commands(run, 3).max() == 2
    assert max(each.power for each in run.sent if each.agent == 2 and each.instant == 3) <= 1


def test_a_device_that_drops_out_after_the_gathering_is_absorbed_all_the_same():
    record = ring({"at": 2.9, "dropout": "v1g"}).finish()
    rest = optimum([agent for agent in NINE if agent["name"] != "v1g"], 20)
    assert record.setpoints[3] == pytest.approx(np.insert(rest, 2, 0), abs=1e-8)


@pytest.mark.parametrize("victim", NAMES)
def test_the_survivors_are_optimal_in_the_first_instant_after_a_gathered_agent_dies(victim):
    record, rest = ring({"at": 2.9, "crash": victim}).finish(), np.array(NAMES) != victim
    best = optimum([agent for agent in NINE if agent["name"] != victim], 20)
    assert record.setpoints[3, rest] == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("victim", NAMES)
def test_an_agent_that_restarts_after_the_gathering_takes_part_at_once(victim):
    record = ring({"at": 2.6, "until": 2.7, "crash": victim}).finish()
    assert record.setpoints[3:] == pytest.approx(np.tile(optimum(NINE, 20), (3, 1)), abs=1e-8)


def test_an_early_setpoint_renews_no_lease():
    """The root's side is cut off after the gathering, and no census ever gets through to it."""

    class Uncounted(WatchedRun):
        def _send(self, sender, frame):
            small_side = self.now > 2.9 and sender in (0, 1, 8)
            if not (small_side and frame.kind in (UP, DOWN)):
                super()._send(sender, frame)

    cuts = ({"at": 2.9, "cut": cut} for cut in (["ahu2", "v1g"], ["v2g5", "battery"]))
    (run := ring(*cuts, run_type=Uncounted)).finish()
    late = [each for each in run.sent if each.time > 2.9]
    small = [each for each in late if each.agent in (0, 1, 8)]
    assert {each.agent for each in small if not each.release} == {0, 1, 8}
    taken_over = min(each.time for each in late if each not in small)
    standing = {each.agent: each.release for each in small if each.time < taken_over}
    assert standing == {0: True, 1: True, 8: True}
    assert not any(each.time > taken_over and not each.release for each in small)


@pytest.mark.parametrize("listener", [0, 4])
def test_a_pause_after_the_gathering_lets_no_new_command_out(listener):
    run = ring()
    run.at(2.9, lambda: run.agents[listener].peer.switch(True, 2.9))
    run.finish()
    assert {each.release for each in run.sent if each.time > 2.9} == {True}
