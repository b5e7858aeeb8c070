"""Rows from messages as a real fleet sends them: late, counted anew, or with a release between."""

import math
from dataclasses import replace

from support.sample_fleets import NINE, scenario

import pytest

from distopt_ros.core.protocol.program import State
from distopt_ros.grid.devices import Measured, Quality
from distopt_ros.grid.reports import Report
from distopt_ros.results.collector import Collector
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview


class Fleet:
    """One agent that is asked for 8 kW."""

    def __init__(self, **signal):
        overview = Overview.of(scenario(agents=NINE[:1], **signal))
        self.collector = Collector(Ledger(overview, "ros"), None)

    def instant(self, number, now):
        self.collector.on_reference(number, 8.0, now)
        self.report(number, State.CONVERGED, now)
        self.meter(number, 8.0)

    def lapse(self, number, now):
        self.report(number, State.IDLE, now)
        self.meter(number, 0.0)

    def report(self, number, state, now):
        report = Report(number, state, "dual-newton", 8.0, 8.0)
        self.collector.on_report(0, replace(report, agents=1), now)

    def meter(self, number, power):
        self.collector.on_measurement(0, number, Measured(power, -17, 17, []))

    def results(self):
        self.collector.finish()
        return self.collector.ledger.results()


OWN, EXTERNAL = {"demand": 8, "duration": 9}, {"signal": "external"}


@pytest.mark.parametrize("signal", [OWN, EXTERNAL])
def test_a_release_between_two_instants_counts_for_its_share_of_the_time(signal):
    fleet = Fleet(**signal)
    for number in range(7):
        fleet.instant(number, 1 + 2 * number)
        fleet.lapse(number + 1, 2.5 + 2 * number)
    results = fleet.results()
    assert results.delivered.tolist() == [6] * 6 + [8]
    assert results.summary["rmse"] > 0.2


@pytest.mark.parametrize("signal", [OWN, EXTERNAL])
def test_a_gap_that_the_publisher_did_not_count_keeps_the_bridges_count(signal):
    fleet = Fleet(**signal)
    fleet.instant(0, 1)
    for number in range(1, 20):
        fleet.meter(number, 0.0)
    for number in (1, 2):
        fleet.instant(number, 20 + number)
    results = fleet.results()
    assert results.delivered.tolist() == [8] + [0] * 19 + [8, 8]
    assert results.time.tolist() == list(range(22))


@pytest.mark.parametrize("numbers", [[500, 501, 0, 1], [0, 1, 2, 0], [0, 1, 10**9, 10**9 + 1]])
def test_no_instant_is_lost_when_the_fleet_counts_anew(numbers):
    fleet = Fleet(**EXTERNAL)
    for now, number in enumerate(numbers, 1):
        fleet.instant(number, now)
    results = fleet.results()
    assert (results.time - numbers[0]).tolist() == [0, 1, 2, 3]
    assert results.delivered.tolist() == [8] * 4


def test_the_time_after_the_last_reference_is_not_scored():
    fleet = Fleet(**EXTERNAL)
    fleet.instant(0, 1)
    for number in range(1, 20):
        fleet.meter(number, 0.0)
    summary = fleet.results().summary
    assert summary["rmse"] == 0
    assert summary["instants_without_reference"] == summary["instants"] - 1 > 10


@pytest.mark.parametrize("period", [0.5, 1, 2, 10, 60])
def test_a_row_is_final_within_three_seconds_of_its_end(period):
    fleet, final = Fleet(**EXTERNAL, period=period), []
    fleet.collector.ledger.subscribers.append(lambda row: final.append(row.time + period))
    for number in range(12):
        fleet.instant(number, 1 + number * period)
        for waited in range(0, round(10 * period), 2):
            fleet.collector.hurry(waited / 10)
            now = number * period + waited / 10
            assert now - max(final, default=0) < 3.01 + period
            assert now - max(final, default=-9) >= min(3, 3 * period) - 1e-9


def test_a_monitor_that_joins_a_resting_fleet_makes_rows():
    fleet = Fleet(**OWN)
    fleet.collector.rejoin()
    for number in range(100, 130):
        fleet.lapse(99, number)
        fleet.meter(number, 0.0)
    fleet.instant(130, 131)
    assert fleet.results().delivered.tolist()[-25:] == [0] * 24 + [8]


@pytest.mark.parametrize("signal", [OWN, EXTERNAL])
@pytest.mark.parametrize("references_first", [False, True])
def test_what_a_stalled_listener_missed_has_no_rows_and_blames_nobody(signal, references_first):
    """DDS keeps the last ten messages of each topic, and hands them over in any order."""
    fleet = Fleet(**signal)
    for number in (*range(5), *range(35, 45)):
        fleet.collector.attend(number)
        if number == 35:
            sends = [
                lambda k: fleet.collector.on_reference(k, 8.0, k),
                lambda k: fleet.meter(k, 8.0),
                lambda k: fleet.report(k, State.CONVERGED, k),
            ]
            for send in sends if references_first else sends[::-1]:
                for queued in range(25, 35):
                    send(queued)
        fleet.instant(number, number)
    results = fleet.results()
    assert {*range(5), *range(35, 45)} <= set(results.time) < set(range(45))
    keys = "instants_without_reference", "missed_deadlines", "missing_measurements"
    assert [results.summary[key] for key in keys] == [0, 0, 0]
    assert results.summary["unrecorded_instants"] >= 20


def test_a_connected_bridges_power_counts_only_as_far_as_its_quality_says():
    fleet = Fleet(**OWN)
    overview = replace(fleet.collector.ledger.overview, connected=["ahu1"])
    fleet.collector = Collector(Ledger(overview, "ros"), None)
    for number, assumed in enumerate([0.0, -2.0, math.nan, None, 0.0]):
        fleet.instant(number, number)
        if assumed is not None:
            fleet.collector.on_quality(0, number, Quality(assumed))
    assert fleet.results().delivered == pytest.approx([8, 10, math.nan, math.nan, 8], nan_ok=True)
