"""Offers and changes by the site's clock, through changes of the clocks and of the hosts."""

import random
import re
from dataclasses import replace
from datetime import datetime, timezone
from functools import partial
from zoneinfo import ZoneInfo

from support.scenarios.car_parks import park, site, stay, store

import numpy as np
import pytest

from distopt_ros import InputError, load_scenario, read_results, simulate, write_results
from distopt_ros.grid.agent import Agent
from distopt_ros.grid.calendar import Calendar
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim import message_run

HOUR, NINE = 3600, {"from": "09:00", "until": "10:00", "capacity": 5}
ZONES = ["Europe/Berlin", "America/Los_Angeles", "Australia/Lord_Howe", "Asia/Kathmandu"]


def keys(hours=24, **more):
    agents = [park("cars", 3, [stay(k, 0, 2000, 300) for k in range(3)]), store()]
    usual = {"period": 300, "timezone": "Europe/Berlin", "demand": 5, "beta": 1, "offer": NINE}
    return site(agents, 20, hours) | usual | more


def sold_hours(**more):
    case = load_scenario(keys(**more))
    return (np.flatnonzero(case.signal.series()[::12]) * 1.0).tolist()


@pytest.mark.parametrize("zone", ZONES)
def test_the_calendar_agrees_with_datetime(zone):
    draw, calendar = random.Random(zone), Calendar(1.77e9, zone)
    for time in (draw.randrange(4 * 10**7) for _ in range(3000)):
        shown = datetime.fromtimestamp(1.77e9 + time, ZoneInfo(zone))
        local = shown.replace(tzinfo=timezone.utc).timestamp()
        assert calendar.local(time) == local
        assert calendar.time_of(local) == shown.replace(fold=0).timestamp() - 1.77e9


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Berlin", "2026-03-28", [9, 32]),
        ("Europe/Berlin", "2026-10-24", [9, 34]),
        ("America/Los_Angeles", "2026-03-07", [9, 32]),
        ("America/Los_Angeles", "2026-03-28", [9, 33]),
    ],
)
def test_an_offer_at_nine_begins_at_nine_when_the_clocks_change(zone, start, hours, tmp_path):
    results = simulate(load_scenario(keys(36, timezone=zone, start=start)))
    for begins in (results.target > 0, results.offered > 0, results.baseline > -15.1):
        assert results.time[1:][np.diff(begins * 1) > 0].tolist() == [HOUR * x for x in hours]
    second_day = f"{start[:-2]}{int(start[-2:]) + 1:02}"
    part = read_results(write_results(results, tmp_path), since=f"{second_day} 09:00")
    assert part.time[0] == HOUR * hours[1]
    assert (
        f"<td>{second_day} 09:00</td><td>{second_day} 10:00"
        in (tmp_path / "report.html").read_text()
    )


def test_weekdays_and_dates():
    week = partial(sold_hours, hours=7 * 24, start="2026-06-01")  # a Monday
    assert week(offer=NINE | {"days": ["tue", "sun"]}) == [33, 153]
    assert week(offer={"from": "23:00", "until": "01:00", "capacity": 1, "days": "sun"}) == [0, 167]
    assert week(offer={**NINE, "until": "01:00", "from": "23:00", "date": "2026-06-02"}) == [47, 48]
    holiday = {"from": "00:00", "until": "24:00", "capacity": 0, "date": "2026-06-02"}
    assert week(offer=[NINE | {"days": ["mon", "tue"]}, holiday]) == [9]
    assert week(offer=[]) == []


def test_a_projection_counts_only_the_days_that_recur():
    def daily(**when):
        case = site([store(minutes=600)], 40, 0.25, start="2026-06-01 09:00", beta=1)
        return simulate(load_scenario(case, offer=NINE | when, price=1000)).summary[
            "revenue_per_day"
        ]

    assert (daily(days=["mon", "fri"]), daily(date="2026-06-01")) == pytest.approx(
        (daily() * 2 / 7, 0)
    )


@pytest.mark.parametrize(
    ("at", "hour"), [("2026-03-29 09:00", 8), ("2026-03-29T09:00Z", 10), ("2025-01-01", 0)]
)
def test_a_change_at_a_date(at, hour):
    circuits = [{"name": "site", "max_import": 20, "changes": {"at": at, "max_import": 8}}]
    results = simulate(load_scenario(keys(12, start="2026-03-29", circuits=circuits)))
    assert results.time[results.max_imports[:, 0] == 8][0] == hour * HOUR
    assert results.summary["overload_instants"] == 0


def test_the_machines_zone_is_the_default(monkeypatch):
    monkeypatch.setenv("TZ", "America/Los_Angeles")
    assert sold_hours(hours=12, timezone=None, start="2026-03-08") == [8]


def test_a_report_has_one_clock(tmp_path):
    faults = {"script": {"at": 610, "until": 900, "dropout": "battery"}}
    results = simulate(load_scenario(keys(1, start="2026-06-01 08:30", period=60, faults=faults)))
    page = (write_results(results, tmp_path) / "report.html").read_text()
    assert set(re.findall(r'class="x"[^>]*>([^<]*)', page)) == {"08:30", "08:45", "09:00", "09:15"}
    assert "<td>2026-06-01 08:40</td><td>simulator" in page and "in Europe/Berlin" in page


def live(monkeypatch, clocks, script, **more):
    """Agents on hosts whose clocks are at 08:58 as the run begins, plus what `clocks` gives."""
    case = load_scenario(keys(0.2, period=10, start="now", faults={"script": script}, **more))
    epoch = datetime(2026, 10, 25, 8, 58, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()

    def on_its_host(config, *callbacks):
        error = clocks.get(config.topology.name, lambda _: 0)
        return Agent(config, *callbacks, lambda now: epoch + now + error(now))

    monkeypatch.setattr(message_run, "Agent", on_its_host)
    ledger = Ledger(replace(Overview.of(case), rating=None), "simulator")
    message_run.MessageRun(case, ledger).run()
    return ledger.results()


@pytest.mark.parametrize("host", ["cars", "battery"])
@pytest.mark.parametrize("error", [0, -1.7e9, 4 * HOUR])
def test_a_host_that_reboots_with_any_date_moves_neither_offer_nor_cut(monkeypatch, host, error):
    changes = [{"at": "2026-10-25 09:05", "max_import": 12}, {"at": 540, "max_import": 10}]
    results = live(
        monkeypatch,
        {host: lambda now: error * (30 < now < 600)},
        {"at": 20, "until": 50, "crash": host},
        circuits=[{"name": "site", "max_import": 20, "changes": changes}],
        listeners=2,
    )
    assert results.time[(results.baseline > -15.1) & (results.time > 60)][0] == 120
    assert [70 + 10 * np.argmax(results.max_imports[7:, 0] == x) for x in (12, 10)] == [420, 540]
    warned = [event.text.partition(" by")[0] for event in results.events if "clocks" in event.text]
    assert warned == ["the hosts' clocks differ", "the hosts' clocks agree again"] * bool(error)


def test_clocks_within_the_allowance_raise_nothing_and_a_step_of_all_is_followed(monkeypatch):
    clocks = {"cars": lambda now: 60 * (now > 30), "battery": lambda now: 60 * (now > 30) - 1.5}
    results = live(monkeypatch, clocks, {"at": 0, "delay": 0.01})
    assert results.time[results.baseline > -15.1][0] == 60
    assert not [event for event in results.events if "clocks" in event.text]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"timezone": "Europe/Berlinn"}, "unknown timezone 'Europe/Berlinn'; did you mean"),
        ({"timezone": "../../etc/passwd"}, "unknown timezone"),
        ({"timezone": "Europe"}, "unknown timezone"),
        ({"offer": NINE | {"days": ["monday"]}}, "did you mean 'mon'"),
        ({"offer": NINE | {"days": []}}, "at least one"),
        ({"offer": NINE | {"days": "mon", "date": "2026-01-05"}}, "either days or date"),
        ({"offer": NINE | {"date": "01/02/2026"}}, "day or month first"),
        ({"offer": NINE | {"date": "2026-02-30"}}, "not a valid date"),
        ({"offer": NINE | {"date": "2026-02-03 07:00"}}, "a day alone"),
        ({"offer": [NINE, NINE | {"days": "mon"}]}, "overlap"),
        ({"circuits": {"name": "site", "changes": {"at": "07:00", "load": 1}}}, "must have a date"),
    ],
)
def test_refusals(more, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(keys(**more))
