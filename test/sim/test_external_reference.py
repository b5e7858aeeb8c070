"""Separate agents on a reference that keeps its own pace, and an operator who pauses them."""

from support.sample_fleets import NINE, optimum, scenario

import numpy as np
import pytest

from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim.message_run import MessageRun

ROOT, OTHER = 0, 4  # the listeners


class Operated(MessageRun):
    def __init__(self, times, **keys):
        planned = scenario(signal="external", **keys)
        super().__init__(planned, Ledger(Overview.of(planned), "simulator"))
        for time in times:
            self.at(time, self._publish)

    def _publish(self):
        self.collector.on_reference(0, 20.0, self.now)
        for listener in set(self.scenario.listeners) & set(self.agents):
            self.agents[listener].hear(0, 20.0, self.now)

    def switch(self, time, listener, paused):
        self.at(time, lambda: self.agents[listener].peer.switch(paused, self.now))

    def restart(self, time, agent, after):
        self.at(time, self.agents.pop, agent)
        self.at(time + after, self._boot, agent)

    def results(self, seconds):
        for instant in range(seconds):
            self.run_until(instant + 0.85)
            for agent, bridge in enumerate(self._bridges):
                bridge.expire(instant, self.now)
                self._measure(agent, instant)
        self.collector.finish()
        return self.collector.ledger.results()


@pytest.mark.parametrize("between", [0.1, 1, 2, 4])
def test_the_devices_never_drop_and_the_results_keep_real_time(between):
    results = Operated(np.arange(0, 14, between)).results(14)
    assert results.time.tolist() == list(range(14))
    assert results.measured == pytest.approx(np.tile(optimum(NINE, 20), (14, 1)))
    assert (results.events, results.summary["missed_deadlines"]) == ([], 0)
    assert results.summary["latency_median"] < 0.1


def test_a_gap_has_its_rows_and_counts_in_the_score():
    results = Operated([0, 1, 10, 11], reference_timeout=2.5).results(12)
    assert np.isnan(results.target).tolist() == [False] * 4 + [True] * 5 + [False] * 3
    assert results.delivered == pytest.approx([20] * 4 + [0] * 6 + [20] * 2)
    assert results.summary["rmse"] == pytest.approx(np.sqrt(6 / 12))
    assert results.summary["unconverged_instants"] == results.summary["missed_deadlines"] == 0


def test_a_restarted_listener_falls_in_with_the_other():
    run = Operated(np.arange(0, 30, 2))
    run.restart(14.5, ROOT, after=3.2)
    results = run.results(30)
    assert results.time.tolist() == list(range(30))
    assert results.setpoints[21:] == pytest.approx(np.tile(optimum(NINE, 20), (9, 1)))


@pytest.mark.parametrize("asked", [[ROOT], [OTHER], [ROOT, OTHER]])
def test_a_pause_releases_every_device_at_once_and_outlasts_the_listener_that_took_it(asked):
    run = Operated(range(16))
    for listener in asked:
        run.switch(3.3, listener, True)
    run.restart(5.5, asked[0], after=1)
    run.switch(11.5, ROOT, False)
    results = run.results(16)
    assert results.delivered == pytest.approx([20] * 3 + [0] * 9 + [20] * 4)
    assert results.summary["paused_instants"] == 9
    assert results.summary["rmse"] == pytest.approx(np.sqrt(9 / 16))
    assert results.summary["unconverged_instants"] == 0


def test_a_listener_that_missed_a_resumption_can_still_pause():
    run = Operated(range(12))
    run.switch(1.5, ROOT, True)
    run.switch(3.5, ROOT, False)
    run.restart(6.5, OTHER, after=0.1)
    run.switch(6.7, OTHER, True)
    assert run.results(12).delivered[[5, 9, 10, 11]] == pytest.approx([20, 0, 0, 0])
