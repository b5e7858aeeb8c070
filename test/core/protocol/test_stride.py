"""A fleet that is too slow for its period. Slow links stand in for a busy processor."""

from support.sample_fleets import NINE, batteries, optimum, scenario
from support.watched_run import WatchedRun

import numpy as np
import pytest

from distopt_ros import load_scenario
from distopt_ros.report.text import summary_text

PATIENT = {"resend": 0.2, "silence": 5}


def slow(hop, *script, until=1000, **keys):
    faults = {"script": [{"at": 0, "until": until, "delay": hop}, *script]}
    return WatchedRun(scenario(**{"duration": 60, "protocol": PATIENT} | keys, faults=faults))


@pytest.mark.parametrize("hop", [0.06, 0.12, 0.2])
def test_it_skips_instants_says_so_and_finishes_the_others(hop):
    record = (run := slow(hop, demand=20.0)).finish()
    taken = [k for k in range(25, 55) if not record.skipped[k]]
    assert 3 <= len(taken) <= 15
    assert record.converged[taken].all()
    assert record.setpoints[taken] == pytest.approx(np.tile(optimum(NINE, 20), (len(taken), 1)))
    assert record.missed[record.skipped].tolist() == [9] * record.summary["skipped_instants"]
    assert "Overloaded" in summary_text(record.summary)
    assert any("is overloaded, and takes one instant in" in each.text for each in record.events)
    # Neither a lease nor a bridge lets the devices go between two instants.
    assert not any(each.release for each in run.sent if each.time > 25)
    assert record.delivered[25:55] == pytest.approx(np.full(30, 20.0))


def test_it_keeps_pace_again_once_it_can():
    record = slow(0.12, until=30, duration=40).finish()
    assert record.skipped[20:30].any()
    assert not record.missed[36:].any()
    assert record.setpoints[-1] == pytest.approx(optimum(NINE, record.target[-1]), abs=1e-8)
    assert "the fleet keeps pace again" in [each.text for each in record.events]


def test_two_slow_instants_are_no_overload():
    assert not slow(0.12, until=2, duration=8).finish().skipped.any()


def test_an_algorithm_that_fills_its_time_is_no_overload():
    record = slow(0.02, algorithm="dana", duration=8).finish()
    assert not record.converged.any()
    assert not record.skipped.any()


def test_a_fleet_with_circuits_keeps_its_period():
    keys = {"duration": 12, "protocol": PATIENT, "faults": {"script": [{"at": 0, "delay": 0.12}]}}
    record = WatchedRun(load_scenario("ring9_circuits", **keys)).finish()
    assert not record.converged.any()
    assert not record.skipped.any()


@pytest.mark.parametrize("moment", np.arange(20, 24, 0.7).tolist())
def test_a_split_waits_out_the_longer_lease(moment):
    cuts = ({"at": moment, "cut": cut} for cut in (["ahu2", "v1g"], ["v2g5", "battery"]))
    keys = {"demand": 15.0, "protocol": {"resend": 0.2, "silence": 0.8}}
    (run := slow(0.12, *cuts, **keys)).finish()
    standing, totals = np.zeros(9), []
    for each in run.sent:
        standing[each.agent] = each.power
        totals.append(standing.sum())
    assert max(totals) <= 15 + 1e-8
    assert totals[-1] == pytest.approx(15)


def test_a_slow_device_gets_its_turn_whichever_instants_are_skipped(tmp_path):
    (ramp := tmp_path / "ramp.csv").write_text(
        "time,signal\n" + "".join(f"{k},{k / 100}\n" for k in range(40))
    )
    fleet = batteries({}, {}, {"update_period": 2}, {"update_period": 2, "phase": 1}, {})
    faults = {"script": [{"at": 0, "delay": 0.1}]}
    run = WatchedRun(load_scenario(fleet, signal=str(ramp), protocol=PATIENT, faults=faults))
    record = run.finish()
    assert record.skipped[20:].sum() == 10
    for agent in (2, 3):
        assert len(set(record.measured[20:, agent].round(9))) >= 9


def test_a_listener_takes_over_even_if_its_wait_is_longer_than_a_period():
    faults = {"script": [{"at": 1.5, "cut": ["ahu1", other]} for other in ("ahu2", "battery")]}
    keys = {"demand": 20.0, "duration": 14, "protocol": {"resend": 0.4, "silence": 1}}
    record = WatchedRun(scenario(**keys, faults=faults)).finish()
    assert np.nanmax(record.setpoints[8:, 1:].sum(axis=1)) == pytest.approx(20)


def test_only_a_setpoint_that_stands_is_repeated():
    """An agent that has restarted or released gets its lease some time before its answer."""
    (run := slow(0.2, {"at": 20, "until": 21, "crash": "v2g5"}, beta=0.6)).finish()
    results = run.collector.ledger.results()
    for agent in range(9):
        for each in (x for x in run.sent if x.agent == agent and not x.release):
            if each.instant < len(results.time):
                reported = results.setpoints[each.instant, agent]
                assert not np.isnan(reported), each
                assert each.time - each.instant < 17, each
