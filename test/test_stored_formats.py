"""Files as each format version wrote them. Later releases must open them unedited."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Reader, Writer

from distopt_ros import InputError, load_scenario, read_results, simulate
from distopt_ros.cli.main import main
from distopt_ros.deploy.parameters import AGENT, read_config
from distopt_ros.deploy.startup import load_plan
from distopt_ros.report.text import summary_text

STORED = Path(__file__).parent / "stored"
VERSIONS = sorted(path.parent for path in STORED.glob("*/scenario.yaml"))
FIRST = VERSIONS[0]
SERIES = [x for path in VERSIONS for x in json.loads((path / "series.json").read_text()).items()]
each_version = pytest.mark.parametrize("stored", VERSIONS, ids=lambda path: path.name)


def assert_same_summary(results, folder):
    for key, value in json.loads((folder / "summary.json").read_text()).items():
        if isinstance(value, dict):
            assert results.summary[key].keys() == value.keys()
        elif isinstance(value, list):
            assert results.summary[key] == value, key
        else:
            assert results.summary[key] == pytest.approx(value, abs=1e-12), key


@each_version
def test_the_output_folder_and_its_bag_hold_the_same_run(stored, tmp_path):
    written, recorded = read_results(stored / "out"), read_results(stored / "out" / "bag")
    assert written.setpoints.shape == (3, 2)
    assert recorded.setpoints.tolist() == written.setpoints.tolist()
    assert_same_summary(written, stored / "out")
    assert_same_summary(recorded, stored / "out")
    assert main(["report", str(stored / "out"), "--out", str(tmp_path / "report.html")]) == 0


@each_version
def test_the_scenario_and_the_host_file_load(stored):
    assert load_scenario(stored / "scenario.yaml").roster.names == ["one", "two"]
    plan = load_plan(str(stored / "host.yaml"), {})
    assert [process.label for process in plan.processes] == ["two", "two_bridge"]
    (values,) = plan.nodes("agent").values()
    config = read_config("two", {key: each.default for key, each in AGENT.items()} | values)
    assert config.topology.neighbours == {"one": 0}


@pytest.mark.parametrize("metered", [True, False])
def test_the_bag_of_another_recorder_claims_nothing_that_it_does_not_hold(metered, tmp_path):
    with Reader(FIRST / "out" / "bag") as source, Writer(tmp_path / "bag", version=8) as copy:
        kept = [c for c in source.connections if metered or not c.topic.endswith("measurement")]
        topics = {
            c.id: copy.add_connection(c.topic, c.msgtype, msgdef=c.msgdef.data, rihs01=c.digest)
            for c in kept
        }
        for connection, time, data in source.messages(kept):
            copy.write(topics[connection.id], time, data)
    summary = read_results(tmp_path / "bag").summary
    assert (summary["devices"], summary["simulated_devices"]) == ("unknown", None)
    assert (summary["rmse"] is not None) == metered == ("no data" not in summary_text(summary))


def test_a_folder_in_parts_whose_monitor_was_killed():
    results = read_results(STORED / "v2" / "parts")
    assert results.time.tolist() == [0, 1, 2, 3, 4, 5, 60, 61]
    assert results.delivered == pytest.approx(0.9 * results.target)
    assert [event.time for event in results.events] == [2, 62]
    assert read_results(STORED / "v2" / "parts", since="2027-01-15 08:01Z").time.tolist() == [
        60,
        61,
    ]


def test_a_released_folder_has_spans_but_no_dates():
    assert read_results(FIRST / "out", since=1).time.tolist() == [1, 2]
    with pytest.raises(InputError, match="has no dates"):
        read_results(FIRST / "out", since="2026-01-31")


def test_a_nested_run_that_does_not_name_its_problem_is_still_not_scored():
    results = read_results(FIRST / "nested")
    assert results.problem == "nested"
    assert_same_summary(results, FIRST / "nested")


def test_a_bag_of_a_users_algorithm_opens_whole_and_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "site_algorithms.py").write_text("raise SystemExit('the bag ran code')")
    monkeypatch.syspath_prepend(tmp_path)
    results = read_results(FIRST / "own_algorithm")
    assert results.algorithms == ["site_algorithms:Bisection"] * 3
    assert results.summary["nmse"] < 1e-20
    assert_same_summary(results, FIRST / "own_algorithm")
    assert "site_algorithms" not in sys.modules


@pytest.mark.parametrize(("name", "was"), SERIES)
def test_a_shipped_scenario_simulates_as_it_did(name, was):
    """A few instants of up to nine agents. A change meant to alter them replaces the entry."""
    results = simulate(load_scenario(name, duration=was["duration"]))
    # Where an iteration stops depends on the last digits of its weights, and so on the processor.
    exact = set(results.algorithms).isdisjoint({"dana", "primal-dual"})
    for column in ("setpoints", "measured"):
        now = results.columns[column][was["instants"], :9]
        np.testing.assert_allclose(now, was[column], rtol=1e-8, atol=1e-8 if exact else 1e-2)
