"""Parameters as people type them for a node that they start by hand."""

import json

import pytest
import yaml

from distopt_ros import InputError
from distopt_ros.deploy.parameters import AGENT, read_changes, read_config
from distopt_ros.scenario.declarations import coerce, portable

ONE = {"fleet_size": 2, "neighbours": ["b"], "neighbour_ranks": [1]}


def config(**given):
    values = {k: coerce(k, given.get(k, each.default), each) for k, each in AGENT.items()}
    read_changes(values["changes"])
    return read_config("a", values)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"rank": -1}, "rank must be a finite number of at least 0, not -1"),
        ({"rank": 2**32}, "below 2"),
        ({"period": float("nan")}, "period must be a finite"),
        ({"period": 0}, "period must be a finite"),
        ({"max_rounds": 0}, "max_rounds must be"),
        ({"reference_timeout": -1}, "reference_timeout must be"),
        ({"schedule": "[{}]"}, "schedule is malformed: 'algorithm' is missing"),
        ({"schedule": "[{algorithm: dana}]"}, "schedule is malformed: 'metric' is missing"),
        ({"schedule": "[]"}, "starts at 0"),
        ({"schedule": "[3]"}, "schedule is malformed"),
        ({"schedule": '[{"algorithm": "dual-newton", "weights": 3}]'}, "schedule is malformed"),
        ({"schedule": "[{"}, "schedule is not valid JSON"),
        ({"rhythm": '{"cadences": [[0, 0, 0]]}'}, "at least one instant"),
        ({"rhythm": '{"tempo": 1}'}, "rhythm is malformed"),
        ({"devices": "[{}]"}, "devices is malformed"),
        ({"devices": '[{"type": "battery", "p_min": 1, "p_max": -1}]'}, "in that order"),
        ({"devices": '[{"type": "ev", "p_min": 0, "p_max": 1, "count": 0}]'}, "count must be"),
        ({"unmetered": [1]}, "unmetered must be below 1"),
        ({"changes": '[{"instant": 1, "rank": 2}]'}, "rank"),
        ({"neighbours": "b"}, "neighbours must be a list"),
        (ONE | {"neighbours": [1]}, "neighbours must be text"),
        (ONE | {"neighbours": ["b-1"]}, "not a ROS node name"),
        (ONE | {"neighbours": ["a"]}, "must all differ"),
        (ONE | {"neighbour_ranks": [0]}, "must all differ"),
        (ONE | {"fleet_size": 1}, "fleet_size must count"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(given, cause):
    with pytest.raises(InputError, match=cause):
        config(**given)


def test_what_the_tools_make_of_an_unset_list_and_a_small_number_reads_back():
    read = config(neighbours="null", neighbour_ranks="None", b="1e-05")
    assert (read.topology.neighbours, read.controller.fleet.cost.b.tolist()) == ({}, [1e-5])


@pytest.mark.parametrize("text", ['{"a": 2, "b": 1e-5}', "[{a: 2, b: 1e-5}]", "{a: 2, b: 0.00001}"])
def test_a_cost_is_json_or_yaml_and_may_stand_in_brackets(text):
    for form in (text, portable(text)):
        cost = config(cost=form).controller.fleet.cost
        assert (cost.a.tolist(), cost.b.tolist()) == ([2], [1e-5])


def test_the_portable_form_is_the_same_json_and_no_yaml():
    text = portable(json.dumps(cost := {"type": "polynomial", "coefficients": [0, 1, 2]}))
    assert json.loads(text) == cost
    assert portable(text) == text
    with pytest.raises(yaml.parser.ParserError):  # the one error that rclpy takes for text
        yaml.safe_load(text)
