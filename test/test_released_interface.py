"""What each release offered still works. Its interface.json under stored/ lists that."""

import argparse
import importlib
import inspect
import json
from pathlib import Path

import pytest

from distopt_ros import Device
from distopt_ros.cli.main import main
from distopt_ros.cli.options import add_scenario_options, chosen_scenario
from distopt_ros.deploy import parameters
from distopt_ros.deploy.launch_arguments import ARGUMENTS, read_arguments
from distopt_ros.deploy.plan import make_plan
from distopt_ros.deploy.startup import RunOptions
from distopt_ros.files.resources import share_path

RELEASES = [
    json.loads(path.read_text()) for path in Path(__file__).parent.glob("stored/*/interface.json")
]


def released(part):
    return [item for release in RELEASES for item in release.get(part, {}).items()]


@pytest.mark.parametrize(("command", "words"), released("commands"))
def test_every_flag_is_still_taken_with_or_without_its_value(command, words, monkeypatch):
    parsers = []

    def seen(parser, *_):
        parsers.append(parser)
        raise KeyboardInterrupt

    monkeypatch.setattr(argparse.ArgumentParser, "parse_known_args", seen)
    main(command.split())
    (parser,) = parsers
    for word in command.split():
        parser = next(a for a in parser._actions if isinstance(a.choices, dict)).choices[word]
    flags = {name + "=" * (a.nargs != 0) for a in parser._actions for name in a.option_strings}
    positional = [action.dest for action in parser._actions if not action.option_strings]
    assert {word for word in words.split() if word[0] == "-"} <= flags
    assert [word for word in words.split() if word[0] != "-"] == positional


@pytest.mark.parametrize(("path", "words"), released("imports"))
def test_every_documented_name_imports_and_keeps_its_arguments(path, words):
    module, name = path.split(":")
    found = getattr(importlib.import_module(module), name)
    if not words:
        return
    now = inspect.signature(found).parameters
    positional = [word for word in words.split() if word[0] != "*"]
    assert [n for n, p in now.items() if p.kind is not p.KEYWORD_ONLY][
        : len(positional)
    ] == positional
    assert {word.lstrip("*") for word in words.split()} <= set(now)
    added = [p for n, p in now.items() if n not in words.replace("*", "").split()]
    assert all(parameter.default is not parameter.empty for parameter in added)


@pytest.mark.parametrize(("path", "words"), released("members"))
def test_every_public_class_keeps_its_members(path, words):
    module, name = path.split(":")
    assert set(words.split()) <= set(dir(getattr(importlib.import_module(module), name)))


@pytest.mark.parametrize(("kind", "traits"), released("traits"))
def test_every_type_of_device_keeps_its_traits(kind, traits):
    assert {name: getattr(Device(kind, -1, 0).traits, name) for name in traits} == traits


@pytest.mark.parametrize(("node", "defaults"), released("parameters"))
def test_every_parameter_keeps_its_name_and_default(node, defaults):
    now = {name: declared.default for name, declared in getattr(parameters, node).items()}
    assert json.dumps({name: now[name] for name in defaults}) == json.dumps(defaults)


@pytest.mark.parametrize(("name", "lines"), released("messages"))
def test_every_message_keeps_its_fields(name, lines):
    text = share_path("msg", f"{name}.msg").read_text()
    fields = (" ".join(line.partition("#")[0].split()) for line in text.splitlines())
    assert list(filter(None, fields)) == lines


@pytest.mark.parametrize("release", RELEASES)
def test_every_launch_file_and_argument_is_there(release):
    assert set(release["launch_arguments"]) <= set(ARGUMENTS)
    for name in release["launch_files"]:
        text = share_path("launch", name).read_text()
        assert "from distopt_ros.nodes.launching import fleet_launch" in text


@pytest.mark.parametrize(
    "given",
    [
        "fleet=fleet.csv", "algorithm=dana,gradient", "graph=star", "signal=wave.csv",
        "pv=wave.csv",
        "load=wave.csv", "staging=single", "price=36", "n=4", "graph=random edges=20", "duration=2",
        "period=0.5", "seed=3", "agents_per_process=3", "respawn=true", "signal=external",
    ],
)  # fmt: skip
def test_a_launch_argument_changes_the_plan_as_its_flag_does(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fleet.csv").write_text("name,p_min,p_max,a,b\nx,-1,1,1,0\ny,-1,1,2,0\n")
    Path("wave.csv").write_text("time,value\n0,0.1\n2,0.5\n4,-0.5\n")
    arguments = {"duration": "4"} | dict(pair.split("=") for pair in given.split())
    words = [
        f"--{key.replace('_', '-')}={text}".removesuffix("=true") for key, text in arguments.items()
    ]
    add_scenario_options(parser := argparse.ArgumentParser(), "ros", "market")
    plan = read_arguments("ring9", arguments)[0]
    assert plan == make_plan(chosen_scenario(parser.parse_args(["ring9", *words])))
    assert plan != read_arguments("ring9", {"duration": "4"})[0]


def test_the_launch_arguments_that_are_no_keys():
    given = {"algorithm": "dana", "options": "q=4,accelerate=false", "duration": "2", "out": "here"}
    given |= {"overwrite": "true", "namespace": "site", "network": "True", "keystore": "keys"}
    plan, options = read_arguments("ring9", given)
    assert options == RunOptions("here", True, "site", True, "keys")
    (entry,) = json.loads(plan.processes[0].nodes["ahu1"]["schedule"])
    assert (entry["options"]["q"], entry["options"]["accelerate"]) == (4, False)
