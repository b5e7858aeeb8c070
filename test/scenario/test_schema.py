"""The schema: its messages, its JSON form, and overrides from Python."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from distopt_ros import InputError, load_scenario
from distopt_ros.cli.main import main
from distopt_ros.files.documents import read_yaml
from distopt_ros.files.resources import share_path

SITE = """\
duration: 3
agents:
  - name: one
    p_min: -1
    p_max: 1
    a: 1
    device:
      type: battery
      driver: modbus
      settings:
        host: 127.0.0.1
        power: {address: 0, scale: 1}
        setpoint:
          address: 1
          scale: 0.01
  - {name: two, p_min: -2, p_max: 2, a: 2}
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("type: battery", "type: batery", "line 8: unknown type 'batery'; did you mean 'battery'?"),
        ("type: battery", "dellay: 3", "line 8: unknown key 'dellay'; did you mean 'delay'?"),
        ("type: battery", "count: 1.5", "line 8: count must be a whole number, not 1.5"),
        ("type: battery", "charge: 80", "line 8: charge must be from 0 to 1, not 80"),
        ("    p_max: 1\n", "", "line 3: p_max is missing"),
        ("a: 1", "a: true", "line 6: a must be a finite number, not True"),
        ("a: 1", "a: 1,5", "line 6: a must be a finite number, not '1,5'"),
        ("address: 1", "adress: 1", "line 14: unknown setting 'adress'; did you mean 'address'?"),
        ("address: 1", "address: 70000", "line 14: setpoint.address must be from 0 to 65535"),
        ("scale: 0.01", "scale: 0", "line 15: setpoint.scale must not be 0"),
        ("duration: 3", "signal_step: 0", "line 1: signal_step must be above 0, not 0"),
        ("duration: 3", "pv_step: 1", "line 1: pv_step is given, but no pv file"),
        (
            "duration: 3",
            "faults:\n  script:\n  - {at: 1, crash: tow}",
            "line 3: unknown name 'tow'; did you mean 'two'?",
        ),
        (
            "duration: 3",
            "algorithm:\n- {name: dana}\n- {nam: dana}",
            "line 3: unknown key 'nam'; did you mean 'name'?",
        ),
        ("duration: 3", "protocol:\n  resend: 0.9", "line 2: resend must be at most 0.5 s"),
    ],
)
def test_a_refusal_has_the_file_the_line_the_cause_and_a_suggestion(tmp_path, old, new, message):
    (path := tmp_path / "site.yaml").write_text(SITE.replace(old, new))
    with pytest.raises(InputError) as refusal:
        load_scenario(path)
    assert str(refusal.value) == f"{path}, {message}"


@pytest.mark.parametrize("command", ["simulate", "run", "probe", "emulate"])
@pytest.mark.parametrize(
    "settings",
    [
        "hunter2", "[hunter2]", "{password: hunter2}", "{password:hunter2, host:x}", "*hunter2",
        "!hunter2 x", "{chargers: a, port: hunter2}", "{chargers: a, purpose: hunter2}",
        "{chargers: a, password_env: hunter2!}", "{chargers: a, password_env: [hunter2, b]}",
        "{chargers: a, host: 'me:hunter2@x'}", "{chargers: {a: hunter2}}",
    ],
)  # fmt: skip
def test_a_misplaced_secret_is_never_echoed(command, settings, tmp_path, capsys):
    device = f"{{type: v1g, driver: ocpp, settings: {settings} }}"
    text = f"agents:\n  - {{name: a, p_min: -2, p_max: 2, a: 1, device: {device}}}"
    (path := tmp_path / "site.yaml").write_text(text)
    assert main([command, str(path)]) == 2
    printed = "".join(capsys.readouterr())
    assert "site.yaml, line 2" in printed
    assert "hunter2" not in printed


def test_the_json_schema_takes_the_shipped_scenarios_and_refuses_bad_ones(capsys):
    assert main(["schema"]) == 0
    jsonschema.Draft202012Validator.check_schema(schema := json.loads(capsys.readouterr().out))
    check = jsonschema.Draft202012Validator(schema)
    stored = Path(__file__).parents[1].glob("stored/*/scenario.yaml")
    for path in (*share_path("config").glob("*.yaml"), *stored):
        check.validate(read_yaml(path).data)
    check.validate(yaml.safe_load(SITE + "faults: {script: {at: 1, crash: one}}\nlisteners: one"))
    for old, new in [
        ("type: battery", "type: bat"),
        ("type: battery", "count: 0"),
        ("a: 1", "c: 1"),
    ]:
        assert not check.is_valid(yaml.safe_load(SITE.replace(old, new)))


def test_overrides_from_python(tmp_path):
    (fleet := tmp_path / "fleet.csv").write_text("name,p_min,p_max,a,b\nx,-1,1,1,0\ny,-3,3,2,0\n")
    scenario = load_scenario("ring9", fleet=fleet, demand=np.float64(2), duration=np.int64(3))
    assert (scenario.roster.names, scenario.signal.series().tolist()) == (["x", "y"], [2, 2, 2])
    keys = {"n": 3, "faults": {"delay": 0.1}}
    assert [fault.kind for fault in load_scenario(keys, loss=0.1).faults] == ["loss", "delay"]
    assert keys == {"n": 3, "faults": {"delay": 0.1}}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            {"durration": 3},
            "the argument durration: unknown key 'durration'; did you mean 'duration'",
        ),
        ({"loss": 2}, "the argument loss: loss must be from 0 to 1"),
        ({"n": 3, "fleet": "x.csv"}, "either fleet or n"),
        ({"demand": 3, "signal": "external"}, "either signal or demand"),
        ({"options": "q=4"}, "options must hold keys and values"),
    ],
)
def test_bad_overrides(overrides, words):
    with pytest.raises(InputError, match=words):
        load_scenario("ring9", **overrides)


def test_a_bad_flag_is_blamed_on_the_flag(capsys):
    assert main(["simulate", "ring9", "--staging", "two_stage"]) == 2
    assert (
        "--staging: unknown staging 'two_stage'; did you mean 'two-stage'"
        in capsys.readouterr().err
    )
