"""Reading scenarios, and refusing bad ones before anything starts."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from distopt_ros import simulate
from distopt_ros.cli.main import main
from distopt_ros.files.resources import share_path
from distopt_ros.scenario.reader import load_scenario

PAIR = """\
agents:
  - {name: one, p_min: -1, p_max: 1, a: 1}
  - {name: two, p_min: -2, p_max: 2, a: 2, b: 1e-1}
duration: 3
"""


@pytest.mark.parametrize("command", ["run", "simulate"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PAIR + "algoritm: dana", "line 5: unknown key 'algoritm'"),
        (PAIR + "algorithm: donna", "dana"),
        (PAIR + "algorithm: central", "central baseline"),
        (PAIR + "graph: []", "disconnected"),
        (PAIR + "graph: [[one, one]]", "linked to itself"),
        (PAIR + "graph: [[one, three]]", "three"),
        (PAIR + "listeners: []", "at least one agent"),
        (PAIR + "duration: 4", "appear once"),
        (PAIR + "format_version: 2", "needs a newer"),
        (PAIR + "options: {q: 2}", "has no options"),
        (PAIR + "faults: {script: [{at: 1}]}", "say what happens"),
        (PAIR.replace("p_min: -1", "p_min: 3"), "line 2: one: p_min"),
        (PAIR.replace("a: 2", "a: -2"), "convex"),
        (PAIR.replace("a: 2", "a: .nan"), "line 3: a must be a finite number"),
        (PAIR.replace("two", "one"), "used twice"),
        (PAIR.replace("duration: 3", "duration: 1e9"), "shorter duration"),
        (PAIR.replace("}", "", 1), "not valid YAML"),
        ("", "expected keys and values"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_place_and_cause(command, text, cause, tmp_path, capsys):
    (path := tmp_path / "bad.yaml").write_text(text)
    assert main([command, str(path), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "bad.yaml" in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["two words", "../up", "monitor", "one_bridge"])
def test_a_name_that_ros_cannot_take_simulates_but_does_not_run(name, tmp_path, capsys):
    (path := tmp_path / "names.yaml").write_text(PAIR.replace("two", repr(name)))
    assert main(["simulate", str(path), "--out", str(tmp_path / "out")]) == 0
    assert main(["run", str(path)]) == 2
    assert repr(name) in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows_reads_like_a_clean_one(encoding, tmp_path):
    (tmp_path / "clean.yaml").write_text(PAIR + "name: pair")
    (tmp_path / "saved.yaml").write_text(PAIR + "name: pair", encoding=encoding, newline="\r\n")
    clean, saved = (load_scenario(str(tmp_path / f"{n}.yaml")) for n in ("clean", "saved"))
    assert saved.document() == clean.document()


@pytest.mark.parametrize("name", sorted(path.stem for path in share_path("config").glob("*.yaml")))
def test_a_shipped_scenario_survives_the_form_that_a_bag_holds(name):
    stored = json.loads(json.dumps(load_scenario(name).document()))
    assert load_scenario(stored, duration=60).document() == stored


def test_simulate_prints_one_json_object_and_never_overwrites_unasked(tmp_path, capsys):
    words = ["simulate", "ring9", "--duration", "5", "--json", "--out", str(tmp_path)]
    assert main(words) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(
        (tmp_path / "summary.json").read_text()
    )
    first = (tmp_path / "timeseries.csv").read_text()
    assert main([*words, "--seed", "1"]) == 2
    assert (tmp_path / "timeseries.csv").read_text() == first
    assert main([*words, "--seed", "1", "--overwrite"]) == 0
    assert (tmp_path / "timeseries.csv").read_text() != first


def test_the_manuals_examples_run_and_each_scripted_fault_happens(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text()
    first, faulty = (block.partition("```")[0] for block in manual.split("```yaml")[1:])
    (tmp_path / "first.yaml").write_text(first)
    assert simulate(load_scenario(tmp_path / "first.yaml", duration=4)).converged.all()
    (tmp_path / "faulty.yaml").write_text(faulty)
    results = simulate(load_scenario(tmp_path / "faulty.yaml"))
    begun = [e.text.split()[1] for e in results.events if re.match(r"scripted \w+ begins", e.text)]
    assert begun == ["loss", "crash", "cut", "delay", "jitter", "dropout"]
    assert np.isnan(results.setpoints[:, 0]).nonzero()[0].tolist() == list(range(10, 20))
    assert results.measured[43, 7] != 0
    assert not results.measured[45:, 7].any()
