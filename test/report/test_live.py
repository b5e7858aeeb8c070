"""The live page's state, markup and server, without a fleet."""

import json
import socket
from contextlib import ExitStack
from dataclasses import replace
from html.parser import HTMLParser
from http.client import HTTPConnection
from itertools import groupby

from support.devices.driving import DEADLINE, LOOPBACK
from support.sample_fleets import NINE, scenario

import numpy as np
import pytest

from distopt_ros import InputError, load_scenario
from distopt_ros.core.protocol.program import State
from distopt_ros.grid.devices import Car, EnergyState, Measured, Quality
from distopt_ros.grid.reports import LINK_DOWN, Report
from distopt_ros.report.live.fleet import FleetHealth
from distopt_ros.report.live.health import Health, Level, circuit_alarms
from distopt_ros.report.live.page import parts, shell
from distopt_ros.report.live.recent import Recent
from distopt_ros.report.live.snapshot import LOST, snapshot
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim.simulate import run_scenario

pytest.importorskip("uplot", reason="uplot-python comes with the extra ros")

from distopt_ros.report.live.server import PageServer

HOSTILE = "<img src=x onerror=\"alert('&')\">{0}"


def hear(health, name, now, down=()):
    heard, details = health.heard[name], {LINK_DOWN + each: 1.0 for each in down}
    report = Report(0, State.CONVERGED, "dana", 1.0, 1.0, links_down=len(down), details=details)
    heard.report, heard.measured = report, Measured(1.0, -2, 2, [])
    heard.reported_at = heard.measured_at = now


def state_of(ledger, health, recent, row=None, now=0.0):
    fleet = FleetHealth(ledger, recent).alarm(HOSTILE)
    alarms = [fleet], circuit_alarms(row, ledger)
    return json.loads(snapshot(ledger, health, recent, *alarms, now=now))


def test_a_cut_link_is_not_a_dead_agent():
    ledger = Ledger(Overview.of(scenario(agents=NINE[:4], signal="external")), "ros")
    health, (a, b, c, d) = Health(ledger), ledger.overview.names

    def seen(now):
        state = state_of(ledger, health, Recent(ledger.overview), now=now)
        return [x["level"] for x in state["agents"]], [{*x[:2]} for x in state["links"] if x[2]]

    for name, down in ((a, [b]), (b, [a]), (c, []), (d, [])):
        hear(health, name, 10.0, down)
    assert seen(11.5) == ([Level.WARN, Level.WARN, Level.OK, Level.OK], [{a, b}])
    for name, down in ((a, [d]), (b, []), (c, [d])):
        hear(health, name, 11.5, down)
    assert seen(11.5) == ([Level.WARN, Level.OK, Level.WARN, Level.STALE], [{c, d}, {a, d}])
    assert seen(14)[0] == [Level.STALE] * 4


@pytest.mark.parametrize("duration", [1500, 5000])
def test_the_running_score_is_the_summarys_of_the_last_hour(duration):
    case = load_scenario("ring9", duration=duration, period=10, staging="single")
    results = run_scenario(case, recent := Recent(Overview.of(case)), judged=False)
    hour = replace(
        results,
        columns={name: x[-360:] for name, x in results.columns.items()},
        algorithms=results.algorithms[-360:],
    )
    for key in ("pjm_score", "pjm_2025_score", "rmse"):
        assert recent.figures()[key] == pytest.approx(hour.summary[key])
    assert recent.figures()["seconds"] == min(duration, 3600)
    np.testing.assert_array_equal(recent.last(5)[0], results.time[-5:])


def headlines(case):
    """The fleet's alarm at each instant."""
    ledger, alarms = Ledger(Overview.of(case), "ros"), []
    fleet = FleetHealth(ledger, recent := Recent(ledger.overview))
    run_scenario(case, recent, fleet, lambda _: alarms.append(fleet.alarm("")), judged=False)
    return alarms


def test_the_headline_goes_by_the_meters():
    def last(demand, gain):
        device = {"type": "battery", "update_period": 0, "energy": 900, "actual": {"gain": gain}}
        agent = {"name": "x", "p_min": -50, "p_max": 50, "a": 1, "device": device}
        alarm = headlines(scenario(agents=[agent], demand=demand, duration=20, staging="single"))[
            -1
        ]
        return alarm.level, alarm.words

    assert last(40, gain=0) == (Level.WARN, ["40 kW off target"])
    assert last(50.2, gain=1) == (Level.OK, ["following the reference"])
    assert last(90, gain=1) == (Level.WARN, ["40 kW off target, which is out of reach"])


def test_the_headline_is_steady_in_a_sound_run_and_does_not_flicker_in_a_poor_one():
    assert {alarm.level for alarm in headlines(load_scenario("ring9"))} == {Level.OK}
    poor = headlines(load_scenario("ring9_circuits", duration=900))
    spells = [len(list(same)) for _, same in groupby(alarm.level for alarm in poor)]
    assert len(spells) > 2 and min(spells[1:-1]) > 20


def test_only_a_car_that_has_its_energy_is_finished_and_a_lost_one_stays_listed():
    ledger = Ledger(Overview.of(load_scenario("workplace", duration=60)), "ros")
    health = Health(ledger)
    for name in ledger.overview.names:
        hear(health, name, 0.0)
    cars = [Car(k, 0, np.nan, 10, kwh, 0) for k, kwh in enumerate([10, 0.1, 0.1, 0.1])]
    health.heard["ground"].energy = EnergyState(0, np.nan, tuple(cars))
    health.heard["ground"].quality = Quality(np.nan, "ground4 is lost", [3, 4], [2, 3, 4])
    health.heard["roof"].quality = Quality()

    def seen(now):
        state = state_of(ledger, health, Recent(ledger.overview), now=now)
        return [car["state"] for car in state["cars"]], state["agents"][0]

    states, agent = seen(0.0)
    assert states == ["finished", "takes no power", "its station is faulty", LOST, LOST]
    assert (agent["level"], agent["measured"]) == (Level.ERROR, None)
    assert seen(99.0)[0] == [LOST] * 16


def test_nodes_that_are_not_heard_make_the_headline_only_once_they_have_had_time_to_start():
    ledger = Ledger(Overview.of(scenario(agents=NINE[:1], signal="external")), "ros")
    health, recent = Health(ledger), Recent(ledger.overview)
    for late, headline in ((-1, "Waiting for the first instants"), (1, "1 agent silent")):
        state = state_of(ledger, health, recent, now=health.starting_until + late)
        assert f"<h1>{headline}" in parts(state)["verdict"]


def test_every_name_stays_text():
    circuits = [{"name": "site", "max_import": 55, "meter": {"agent": "roof"}}, {"name": "roof"}]
    case, rows = load_scenario("workplace", period=60, duration=7200, circuits=circuits), []
    run_scenario(case, rows.append, judged=False)
    overview = Overview.of(case)
    new = {name: HOSTILE + name for name in (*overview.names, *overview.circuits)}
    overview = replace(
        overview,
        scenario=HOSTILE,
        signal=HOSTILE,
        names=[new[name] for name in overview.names],
        edges=[(new[a], new[b]) for a, b in overview.edges],
        connected=[new[name] for name in overview.connected],
        metered=[new["site"]],
        stores=[new[name] for name in overview.stores],
        circuits={new[name]: each for name, each in overview.circuits.items()},
        stations={new[name]: [HOSTILE] * len(x) for name, x in overview.stations.items()},
    )
    ledger = Ledger(overview, "ros")
    ledger.note(0, HOSTILE, HOSTILE)
    health, recent = Health(ledger), Recent(overview)
    for agent, name in enumerate(overview.names):
        hear(health, name, 0.0)
        health.heard[name].energy = rows[-1].energy_states.get(agent)
    recent(rows[-1])
    shown = parts(state := state_of(ledger, health, recent, rows[-1]))
    for name, markup in (shown | {"shell": shell(json.dumps(state))}).items():
        tags, texts, parser = [], [], HTMLParser()
        parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append  # noqa: B023
        parser.feed(markup)
        assert "img" not in tags
        assert name == "shell" or any(HOSTILE in text for text in texts), name


@pytest.fixture
def server():
    (server := PageServer(LOOPBACK, 0)).start()
    yield server
    server.stop()


def ask(server, path="/", method="GET", **headers):
    connection = HTTPConnection(LOOPBACK, server.server_port, timeout=DEADLINE)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as answer:
        return answer.status, answer.read()


def test_it_only_shows_and_only_under_its_own_name(server):
    for host in ("localhost", "LOCALHOST:9", f"{LOOPBACK}:80", "[::1]:1"):
        assert ask(server, Host=host)[0] == 200
    for host in (
        "site.example",
        "localhost.site.example",
        "127.0.0.1.example",
        "192.0.2.1",
        "",
        "[",
    ):
        assert [ask(server, path, Host=host)[0] for path in ("/", "/state")] == [403, 403]
    assert {ask(server, "/state", method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
    assert ask(server, "/../server.py")[0] == 404
    with pytest.raises(InputError, match="cannot serve the live page.*in use"):
        PageServer(LOOPBACK, server.server_port)


def test_browsers_that_stall_shut_nobody_out(server):
    with ExitStack() as stalled:
        for _ in range(150):
            connection = socket.create_connection((LOOPBACK, server.server_port), DEADLINE)
            stalled.enter_context(connection).sendall(b"GET /uplot.js HTTP/1.1\r\n")
        assert b"Waiting" in ask(server, "/state")[1]


def test_what_is_old_or_unreadable_says_so(server, monkeypatch):
    ledger = Ledger(Overview.of(scenario(agents=NINE[:1], signal="external")), "ros")
    server.show(json.dumps(state_of(ledger, Health(ledger), Recent(ledger.overview))))
    monkeypatch.setattr("distopt_ros.report.live.server._SILENCE", 0.0)
    assert "1 agent silent" in (state := server.state(""))["parts"]["verdict"]
    assert "has been silent" in state["warning"]
    assert "parts" not in server.state(state["version"])
    server.show("[1]")
    assert "another release" in server.state("")["warning"]
