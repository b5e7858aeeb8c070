"""Simulated fleets under circuits: what they deliver, what they refuse, and what they report."""

import json
from dataclasses import fields

from support.row_cases import cvxpy_site
from support.sample_fleets import NINE, scenario

import numpy as np
import pytest

from distopt_ros import Circuit, InputError, load_scenario, read_results, simulate, write_results
from distopt_ros.deploy.parameters import AGENT, config_parameters, read_config
from distopt_ros.grid.protection.guard import Guard
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.scenario.agents import agent_configs
from distopt_ros.sim.message_run import MessageRun

HOMES = ["left"] * 2 + ["site"] + ["right"] * 5 + [[]]
WIRED = [agent | {"circuit": home} for agent, home in zip(NINE, HOMES, strict=True)]
PANELS = [
    {"name": "site", "max_import": 60, "max_export": 30, "load": 5},
    {"name": "left", "parent": "site", "max_import": 12},
    {"name": "right", "parent": "site", "max_import": 6, "max_export": 3},
]
SEPARATE = {"script": [{"at": 0, "delay": 1e-6}]}  # Any fault makes the agents run apart.


def unit(name, half=10, a=1.0, b=0.0, circuit="c", **device):
    agent = {"name": name, "p_min": -half, "p_max": half, "a": a, "b": b, "circuit": circuit}
    return agent | {"device": {"type": "battery", "update_period": 1, "energy": 0} | device}


def run(agents, limit, faults=(), **keys):
    site = {"agents": agents, "circuits": [{"name": "c", "max_import": limit}], "duration": 60}
    return simulate(load_scenario(site | {"faults": {"script": list(faults)}} | keys))


def signal(tmp_path, *steps):
    """Each step is seconds, and a part of the fleet's range."""
    (path := tmp_path / "signal.csv").write_text("regd\n" + "".join(f"{x}\n" * n for n, x in steps))
    return {"signal": str(path), "signal_step": 1, "beta": 1, "duration": None}


@pytest.mark.parametrize("demand", [-50, -20, 33])
@pytest.mark.parametrize("phase", [False, True])
def test_a_settled_fleet_is_at_cvxpys_optimum(demand, phase):
    agents = [
        a | {"circuit": [a["circuit"], "L1"]} if phase and k in (1, 3) else a
        for k, a in enumerate(WIRED)
    ]
    site = scenario(
        agents=agents,
        circuits=PANELS + [{"name": "L1", "max_import": 5}] * phase,
        demand=demand,
        duration=3,
    )
    circuits = [
        Circuit(
            members=[k for k, a in enumerate(agents) if each.name in a["circuit"]],
            **each.model_dump(include={"name", "parent", "max_import", "max_export", "load"}),
        )
        for each in site.keys.circuits
    ]
    record = simulate(site)
    assert record.setpoints[-1] == pytest.approx(
        cvxpy_site(site.roster.fleet, circuits, demand)[0], abs=1e-6
    )
    assert record.summary["nmse"] < 1e-16


def test_the_nmse_would_tell_an_answer_that_is_merely_feasible(monkeypatch):
    site = scenario(agents=WIRED, circuits=PANELS, demand=-50, duration=3)
    monkeypatch.setattr("distopt_ros.grid.network.parts.joined", lambda parts, _: -np.ones(9))
    assert simulate(site).summary["nmse"] > 0.1


def test_separate_agents_equal_the_vector_form():
    together, apart = (
        simulate(load_scenario("ring9_circuits", duration=70, faults=f)) for f in ({}, SEPARATE)
    )
    for column in ("setpoints", "imports", "circuit_prices", "circuit_shortfalls", "shortfall"):
        assert getattr(apart, column) == pytest.approx(
            getattr(together, column), abs=1e-7, nan_ok=True
        )
    assert apart.summary["nmse"] < 1e-16


def test_the_shipped_site_binds_at_times_within_40_rounds(tmp_path):
    record = simulate(load_scenario("ring9_circuits", duration=900, seed=2))
    summary = record.summary
    assert (summary["overload_instants"], summary["unconverged_instants"]) == (0, 0)
    assert summary["rounds_mean"] < 40
    assert min(each["peak_loading"] for each in summary["circuits"].values()) > 0.97
    write_results(record, tmp_path)
    again = read_results(tmp_path)
    assert again.summary == summary == json.loads((tmp_path / "summary.json").read_text())
    assert "circuit.site,circuit.building," in (tmp_path / "timeseries.csv").read_text()
    assert 'id="circuits"' in (tmp_path / "report.html").read_text()


def test_a_shortfall_names_the_outermost_full_circuit():
    record = simulate(scenario(agents=WIRED, circuits=PANELS, demand=-80, duration=3))
    assert record.shortfall[-1] == pytest.approx(-80 + 55 + 1.5)
    assert record.circuit_shortfalls[-1] == pytest.approx([record.shortfall[-1], 0, 0])
    assert record.imports[-1, 0] == pytest.approx(60)


@pytest.mark.parametrize("staging", ["single", "delay-aware"])
def test_room_passes_on_only_once_a_late_device_has_come_down(monkeypatch, staging):
    def swapping():
        slow = unit("slow", b=9, delay=2, actual={"delay": 14})
        faults = [{"at": 0, "until": 30, "dropout": "fast"}]
        return run([slow, unit("fast", b=20)], 10, faults, demand=-10, duration=90, staging=staging)

    record = swapping()
    assert record.imports.max() == pytest.approx(10)
    assert record.measured[-1, 1] < -2.9
    monkeypatch.setattr(Guard, "_confine", lambda _, setpoints, most: setpoints)
    assert staging != "single" or swapping().summary["overload_max"] > 5


def test_no_import_counts_on_an_export_that_may_vanish():
    agents = [unit("buyer", 20, b=30), unit("seller", b=-30), unit("far", 40, circuit=[])]
    record = run(agents, 8, [{"at": 20, "dropout": "seller"}], demand=0)
    assert record.measured[15, :2] == pytest.approx([-8, 10])
    assert record.imports.max() == pytest.approx(8)


def test_a_dead_agents_room_is_taken_over_only_when_it_must_be_at_rest():
    agents = [unit("lost", delay=3, actual={"delay": 20}), *(unit(x, delay=3) for x in "ab")]
    record = run(
        agents, 12, [{"at": 30, "crash": "lost"}], demand=-30, duration=90, listeners=["a"]
    )
    assert record.imports.max() == pytest.approx(12)
    assert record.measured[-1] == pytest.approx([0, -6, -6])
    assert record.measured[30:55, 1:].min() == pytest.approx(-4)


def test_a_restarted_agent_allows_for_the_commands_that_it_has_forgotten(tmp_path):
    agents = [unit("slow", b=9, delay=3, actual={"delay": 18}), *(unit(x, b=-9) for x in "ab")]
    steps = signal(tmp_path, (3, -0.4), (4, 0), (60, -1))
    record = run(
        agents, 12, [{"at": 4.5, "until": 5.2, "crash": "slow"}], **steps, staging="single"
    )
    assert record.measured[20, 0] < -9
    assert record.imports.max() == pytest.approx(12)


def test_an_agent_that_wakes_from_a_stall_has_lost_its_room():
    agents = [unit("stalled", delay=0), *(unit(name, delay=6) for name in "ab")]
    keys = {"circuits": [{"name": "c", "max_import": 12}], "demand": -30, "duration": 110}
    site = load_scenario({"agents": agents, "listeners": ["a"], "staging": "single"} | keys)
    running = MessageRun(site, ledger := Ledger(Overview.of(site), "simulator"))
    stalled = running.agents[0]
    running.at(10.5, running.agents.pop, 0)
    running.at(89.9, lambda: setattr(stalled, "tick", lambda now: None))
    running.at(89.9, running.agents.update, {0: stalled})
    running.run()
    record = ledger.results()
    assert record.measured[[88, -1]] == pytest.approx(np.array([[0, -6, -6], [-4, -4, -4]]))
    assert record.summary["overload_instants"] == 0


def test_the_others_make_up_for_a_device_that_takes_more_than_it_is_told():
    record = run(
        [unit("greedy", actual={"gain": 1.3}), unit("a")], 10, demand=-20, staging="single"
    )
    assert record.summary["overload_max"] == pytest.approx(1.5)
    assert record.imports[20:] == pytest.approx(10, abs=0.5) and record.imports[20:].max() < 10.1
    assert "circuit c is overloaded by 1.5 kW" in [event.text for event in record.events]


@pytest.mark.parametrize("staging", ["single", "two-stage", "delay-aware"])
@pytest.mark.parametrize("groups", [1, "auto"])
@pytest.mark.parametrize("limit", [19.4, 20, 22])
def test_chargers_share_a_scarce_circuit_evenly_to_the_last_step(staging, groups, limit):
    device = {"type": "v1g", "count": 3, "delay": 2, "update_period": 6, "groups": groups}
    agents = [unit(name, 7.2, a=0, **device, phase=2 * k) for k, name in enumerate("xyz")]
    record = run(agents, limit, demand=0, staging=staging, duration=90)
    assert record.imports[0] == pytest.approx(9 * 1.6, abs=0.7)
    assert (record.imports.max(), record.imports[-20:].min()) == pytest.approx((int(limit),) * 2)
    if staging != "two-stage":  # There, whoever is due first takes what it can.
        assert np.ptp(record.measured[-1]) <= 1 + 1e-9


def test_cut_off_chargers_fall_back_and_the_others_allow_for_it():
    chargers = unit("cars", 10, type="v1g", count=4, delay=1, fallback=2)
    agents = [unit("a", 20, circuit=[]), unit("b", 20, circuit=[]), chargers]
    record = run(agents, 30, [{"at": 10, "crash": "cars"}], demand=0, duration=20)
    assert (record.imports[-1, 0], record.delivered[-1]) == pytest.approx((8, 0))


def test_a_planned_cut_is_heeded_in_time():
    agents = [unit(name, delay=2, actual={"delay": 9}) for name in "ab"]
    circuit = {
        "name": "c",
        "max_import": 16,
        "changes": [{"at": 40, "max_import": 6}, {"at": 50, "load": -2}],
    }
    record = run(agents, 0, circuits=[circuit], demand=-20, duration=70)
    assert record.summary["overload_instants"] == 0
    assert record.imports[[20, 40, -1], 0] == pytest.approx([16, 6, 6])
    assert record.delivered[-1] == pytest.approx(-8)


def ordered(agents, orders, faults=()):
    """Each order is a time, an agent and a max_import."""
    keys = {"circuits": [{"name": "c", "max_import": 30}], "faults": {"script": list(faults)}}
    site = load_scenario({"agents": agents, "listeners": 3, "demand": -30, "duration": 24} | keys)
    running = MessageRun(site, ledger := Ledger(Overview.of(site), "simulator"))

    def order(agent, value):
        running.agents[agent].controller.limits.pending[0, 0] = value

    for time, agent, value in orders:
        running.at(time, order, agent, value)
    running.run()
    return ledger.results()


def test_an_order_spreads_outlives_its_listener_and_yields_to_a_later_one():
    orders = [(3.5, 0, 9.0), (3.6, 1, 12.0), (18.5, 2, np.inf)]
    record = ordered([unit(name) for name in "abc"], orders, [{"at": 6, "until": 8, "crash": "a"}])
    assert record.max_imports[:, 0] == pytest.approx(
        [30] * 4 + [9] * 15 + [np.nan] * 5, nan_ok=True
    )
    assert (record.imports[4:19].max(), record.imports[-1, 0]) == pytest.approx((9, 30))
    assert "the max_import of circuit c is now 9 kW" in [event.text for event in record.events]


def test_under_a_cut_that_the_baselines_break_the_devices_work_against_it():
    agents = [
        unit("fans", type="ahu", count=10, delay=0),
        unit("store"),
        unit("far", 20, circuit=[]),
    ]
    record = ordered(agents, [(3.5, 0, 3.0)])
    assert 1 <= record.imports[8:].min() <= record.imports[8:].max() <= 3 + 1e-9
    assert any("any fault now overloads it" in event.text for event in record.events)


def test_an_agent_is_told_no_other_agents_circuits_or_limits():
    config = agent_configs(load_scenario("ring9_circuits"))[3]
    values = {key: each.default for key, each in AGENT.items()} | config_parameters(config)
    told = read_config("v2g1", values).controller.wiring
    for key in (each.name for each in fields(told)):
        assert np.array_equal(getattr(told, key), getattr(config.controller.wiring, key))
    assert (told.members.shape, told.reach.tolist()) == ((1, 3), [[5, 5]])


OCPP = {"type": "v1g", "count": 4, "driver": "ocpp", "settings": {"chargers": "cp{n}"}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"agents": [unit("a", circuit="cc")]}, "a: unknown circuit 'cc'; did you mean 'c'"),
        ({"circuits": []}, "unknown circuit 'c'; there are no circuits"),
        ({"circuits": [{"name": "c", "parent": "c"}]}, "cycle: 'c' in 'c'"),
        ({"circuits": [{"name": "c", "max_import": 5, "load": 6}]}, "circuit 'c' imports 6 kW"),
        ({"circuits": [{"name": "c", "max_export": 5, "load": -6}]}, "circuit 'c' exports 6 kW"),
        ({"agents": [unit("a", 25, type="ahu", count=25)]}, "imports 25 kW .* max_import of 20"),
        (
            {"circuits": [{"name": "c", "max_import": 5, "changes": {"at": 9, "load": 16}}]},
            "from 9 s",
        ),
        ({"circuits": [{"name": "c", "changes": {"at": 9}}]}, "say what changes"),
        ({"circuits": [{"name": f"c{k}"} for k in range(101)]}, "more than the 100"),
        ({"algorithm": "dual-newton,dana"}, "dana cannot honour circuits"),
        (
            {"agents": [{"name": "a", "power": 1, "cost": 1.0, "circuit": "c"}]},
            "binary-price cannot",
        ),
        ({"agents": [unit("a", fallback=1)]}, "only a charger has a fallback"),
        ({"agents": [unit("a", type="v1g", fallback=1)]}, "fallback must be from min_rate"),
        ({"agents": [unit("a", **OCPP, min_rate=1)]}, "min_rate is 1 kW, but a charger takes 1.38"),
        (
            {
                "agents": [
                    unit("a", **OCPP | {"settings": {"chargers": "c{n}", "purpose": "transaction"}})
                ]
            },
            "a new car is unlimited",
        ),
        (
            {"agents": [unit("a", type="v1g", driver="sunspec", settings={"host": "127.0.0.1"})]},
            "sunspec cannot leave a charger at a fallback",
        ),
    ],
)
def test_refusals(keys, words):
    site = {"agents": [unit("a")], "circuits": [{"name": "c", "max_import": 20}], "duration": 20}
    with pytest.raises(InputError, match=words):
        load_scenario(site | keys)
