"""A site whose references stop, or come late, and air handlers of which nothing is asked."""

from support.scenarios.car_parks import store
from support.scenarios.metered_sites import hungry, office, true_import

import numpy as np
import pytest

from distopt_ros import load_scenario, write_results
from distopt_ros.grid.devices import Reading
from distopt_ros.plant.devices import SimulatedDevice
from distopt_ros.report.text import summary_text
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim.message_run import MessageRun
from distopt_ros.sim.simulate import run_scenario


def run(site, lateness, before=lambda _: None):
    """`lateness` gives each reference's, in seconds; None if it never comes."""

    class Run(MessageRun):
        def _announce(self, instant, target):
            self._instant = instant
            if (late := lateness(instant)) is not None:
                self.at(self.now + late, super()._announce, instant, target)

    case = load_scenario(site)
    before(fleet := Run(case, ledger := Ledger(Overview.of(case), "simulator")))
    fleet.run()
    return ledger.results()


def sold(**keys):
    agents = [hungry("cars", 6, update_period=1, delay=0), store(), store("other")]
    return office([[0, 30, 0], [40, 70, 0]], agents, signal=None, demand=5, listeners=2) | keys


@pytest.mark.parametrize("crash", [None, "cars", "battery", "other"])
def test_the_listeners_keep_the_pace_and_the_limit(crash):
    faults = {"script": {"at": 25, "until": 30, "crash": crash}} if crash else None
    results = run(site := sold(faults=faults), lambda k: None if 20 <= k < 100 else 0)
    assert results.time.tolist() == list(range(120))
    assert np.isnan(results.target[20:100]).all() and (results.target[100:] == 5).all()
    assert results.delivered[[15, 95, 115]] == pytest.approx([5, 0, 5], abs=0.01)
    assert results.measured[95, 0] < -20 and (true_import(site, results) > 100).sum() <= 2
    if not crash:
        assert not [x for x in results.events if "baseline" in x.text]
        assert "80 instants without a reference, at a target of 0" in summary_text(results.summary)


def test_a_reference_that_is_late_still_counts():
    results = run(sold(duration=30), lambda k: 0.4 * (k % 7 == 6))
    assert (results.target == 5).all() and results.delivered[3:] == pytest.approx(5, abs=0.01)


def test_only_a_pause_releases_it():
    def pause(fleet):
        fleet.at(50.5, lambda: fleet.agents[0].peer.switch(True, fleet.now))

    results = run(sold(duration=60), lambda k: None if 20 <= k < 58 else 0, pause)
    assert results.measured[[45, 56], 0] == pytest.approx([-28.5, -7.5], abs=0.5)


def test_a_fleet_without_circuits_cars_or_planned_stores_is_still_released():
    site = {"agents": [{"name": "x", "p_min": -9, "p_max": 9, "a": 1}], "demand": 5, "duration": 20}
    results = run(site, lambda k: None if 5 <= k < 15 else 0)
    assert np.isnan(results.setpoints[8:15]).all() and "unattended_instants" not in results.summary


@pytest.mark.parametrize("faults", [None, {"delay": 0.001}])
def test_air_handlers_are_touched_only_while_an_offer_or_the_limit_needs_them(monkeypatch, faults):
    """Left alone, all six run: 12 kW more than at a setpoint of 0."""
    held, read = {}, SimulatedDevice.read

    def all_running(self, now):
        if self.device.type != "ahu":
            return read(self, now)
        held[round(now)] = self._told is not self._released
        return read(self, now) if held[round(now)] else Reading(-12, -12, 12)

    monkeypatch.setattr(SimulatedDevice, "read", all_running)
    device = {"type": "ahu", "count": 6, "delay": 0, "update_period": 10}
    ahu = {"name": "ahu", "p_min": -12, "p_max": 12, "a": 0.3, "circuit": "site", "device": device}
    rows = [[0, 30, 0], [100, 70, 0], [200, 83, 0], [300, 30, 0]]
    site = office(rows, [hungry("cars", 6, fallback=0), ahu], signal=None, demand=0, faults=faults)
    offer = {"from": "07:10", "until": "07:15", "capacity": 4}
    case = load_scenario(site, offer=offer, start="07:00", period=10, duration=1000)
    results = run_scenario(case, judged=False)
    times = 90, 190, 290, 590, 890, 990
    assert [held[time] for time in times] == [False, False, True, False, True, False]
    assert not any(held[time] for time in range(0, 200, 10))
    assert results.imports[[19, 29], 0] == pytest.approx([97, 97], abs=3)


def test_a_run_whose_operator_never_came_has_a_report_and_no_score(tmp_path):
    results = run(sold(duration=20), lambda _: 0)
    results.target[:] = np.nan
    page = (write_results(results.priced(36), tmp_path) / "report.html").read_text()
    assert "Not scored" in page and "carried on for 20 instants" in page
