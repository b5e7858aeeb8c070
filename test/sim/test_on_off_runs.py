"""On/off fleets through the commands: solved once, simulated, over lossy links and over DDS."""

import json
from dataclasses import replace

from support.sample_fleets import shipped_text

import numpy as np
import pytest
import yaml

from distopt_ros.cli.main import main
from distopt_ros.core.costs.on_off import OnOffProblem
from distopt_ros.files.documents import Document
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.scenario.reader import load_scenario, read_scenario
from distopt_ros.sim.message_run import MessageRun
from distopt_ros.sim.simulate import simulate
from distopt_ros.solving.on_off.instances import hard_instance
from distopt_ros.solving.on_off.search import exhaustive

ALGORITHMS = ["binary-price", "nnn"]
SHIPPED = yaml.safe_load(shipped_text("on_off"))
POWER, COST = (np.array([unit[key] for unit in SHIPPED["agents"]]) for key in ("power", "cost"))


def optimum(target, present=slice(None)):
    power = POWER[present]
    return power * exhaustive(OnOffProblem(power, COST[present], target, 2.0))


def fleet_file(folder, power, cost):
    path = folder / "units.csv"
    rows = (f"u{k},{p},{c}\n" for k, (p, c) in enumerate(zip(power, cost, strict=True)))
    path.write_text("name,power,cost\n" + "".join(rows))
    return str(path)


def scenario_with(folder, **keys):
    return read_scenario(Document(SHIPPED | keys, "test.yaml", folder), {})


def test_solve_prints_the_states_and_the_gap(tmp_path, capsys):
    words = ["solve", fleet_file(tmp_path, [3, 1], [2, 1]), "--demand", "2.8", "--penalty", "4"]
    assert main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["on"], found["converged"], found["gap"]) == ([1, 0], True, 0)
    assert [found["cost"], found["lower_bound"]] == pytest.approx([2.08, 2.08])
    assert main([*words, "--algorithm", "greedy"]) == 0
    assert capsys.readouterr().out.split()[:4] == ["u0", "on", "u1", "off"]
    assert main([*words, "--max-rounds", "1"]) == 1
    assert main([*words, "--algorithm", "dana"]) == 2
    assert "units.csv: dana solves convex problems" in capsys.readouterr().err


def test_a_penalty_is_refused_for_a_convex_fleet(tmp_path, capsys):
    (path := tmp_path / "convex.csv").write_text("name,p_min,p_max,a,b\nu,0,1,1,0\n")
    assert main(["solve", str(path), "--demand", "0.5", "--penalty", "2"]) == 2
    assert "--penalty is for on/off fleets" in capsys.readouterr().err


def test_a_fleet_file_replaces_a_scenarios_agents(tmp_path):
    words = ["simulate", "ring9", "--fleet", fleet_file(tmp_path, POWER, COST), "--penalty", "2"]
    assert main([*words, "--duration", "20", "--out", str(tmp_path / "out")]) == 0
    for row in np.genfromtxt(tmp_path / "out" / "timeseries.csv", delimiter=",", names=True):
        setpoints = [row[f"setpointu{k}"] for k in range(len(POWER))]
        assert setpoints == optimum(row["target"]).tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"staging": "two-stage"}, "cannot be staged"),
        ({"agents": [{"name": "u", "power": 1, "cost": 1, "p_max": 2}]}, "and no p_max"),
        ({"agents": [*SHIPPED["agents"], {"name": "x", "p_min": 0, "p_max": 1, "a": 1}]}, "mix"),
    ],
)
def test_bad_scenarios(keys, message, tmp_path, capsys):
    (path := tmp_path / "bad.yaml").write_text(yaml.safe_dump(SHIPPED | keys))
    assert main(["simulate", str(path), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


def test_a_scenario_survives_the_form_that_a_bag_holds(tmp_path):
    scenario = load_scenario("on_off", duration=5)
    again = load_scenario(scenario.document(), duration=5)
    assert np.array_equal(simulate(again).setpoints, simulate(scenario).setpoints)


@pytest.mark.parametrize(("algorithm", "n"), [("binary-price", 30), ("nnn", 7)])
def test_separate_agents_equal_the_vector_form(algorithm, n, tmp_path):
    power, cost, _, _ = hard_instance(n, 3)
    fleet = fleet_file(tmp_path, power * np.resize([1, 1, -1], n), cost * np.resize([1, 1, -1], n))
    given = {"fleet": fleet, "algorithm": algorithm, "graph": "random", "duration": 2, "seed": 4}
    scenario = load_scenario("on_off", **given)
    ledger = Ledger(replace(Overview.of(scenario), simulated_devices=True), "simulator")
    MessageRun(scenario, ledger).run()
    separate, together = ledger.results(), simulate(scenario)
    assert np.array_equal(separate.setpoints, together.setpoints)
    assert np.array_equal(separate.rounds, together.rounds)
    assert separate.curves["cost"] == pytest.approx(together.curves["cost"])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_units_stay_on_or_off_over_lossy_links_and_recover(algorithm, tmp_path):
    faults = {"script": [{"at": 0, "until": 8, "loss": 0.2}]}
    keys = {"algorithm": algorithm, "demand": 60, "duration": 11}
    record = simulate(scenario_with(tmp_path, **keys, faults=faults))
    assert ((record.setpoints == 0) | (record.setpoints == POWER)).all()
    assert record.setpoints[:8].any()
    sound = simulate(scenario_with(tmp_path, **keys | {"duration": 1}))
    assert np.array_equal(record.setpoints[-1], sound.setpoints[0])


@pytest.mark.parametrize("fault", ["crash", "dropout"])
def test_the_others_make_up_for_a_lost_unit(fault, tmp_path):
    faults = {"script": [{"at": 1.5, "until": 6.5, fault: "compressor"}]}
    record = simulate(scenario_with(tmp_path, demand=62, duration=10, faults=faults))
    others = np.arange(len(POWER)) != 1
    assert optimum(62)[1] > 0
    assert np.array_equal(record.setpoints[5, others], optimum(62, others))
    assert np.array_equal(record.setpoints[-1], optimum(62))


@pytest.mark.ros
def test_loads_follow_the_signal_over_dds(tmp_path):
    running = pytest.importorskip("support.live_fleet").running
    patient = {"period": 2, "duration": 4, "protocol": {"silence": 30}, "agents_per_process": 5}
    (path := tmp_path / "loads.yaml").write_text(yaml.safe_dump(SHIPPED | patient))
    with running("run", path, out=tmp_path / "out") as run:
        summary = run.finish()
    assert summary["engine"] == "ros"
    rows = np.genfromtxt(tmp_path / "out" / "timeseries.csv", delimiter=",", names=True)
    assert len(rows) == 2
    for row in rows:
        setpoints = [row[f"setpoint{unit['name']}"] for unit in SHIPPED["agents"]]
        assert setpoints == optimum(row["target"]).tolist()
