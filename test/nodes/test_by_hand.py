"""The sample parameter file's agent and bridge, and what the ros2 param tools do to them."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

from support.live_fleet import DOMAIN, PATIENCE, operating

import pytest
import yaml
from rclpy.parameter import Parameter, get_parameter_value, parameter_value_to_python
from rclpy.parameter_client import AsyncParameterClient

from distopt_ros.deploy import topics
from distopt_ros.files.resources import share_path
from distopt_ros.nodes.wire.endpoints import publisher
from distopt_ros.nodes.wire.gate import Gate

pytestmark = pytest.mark.ros
SITE = SimpleNamespace(namespace=f"by_hand_{os.getpid()}")
COST = {"type": "polynomial", "coefficients": [0, 1e-05, 2]}


def start(executable, name):
    words = ["-r", f"__node:={name}", "-r", f"__ns:=/{SITE.namespace}"]
    words += ["--params-file", share_path("config", "params", "agent.yaml")]
    command = [sys.executable, "-m", f"distopt_ros.nodes.{executable}", "--ros-args", *words]
    return subprocess.Popen(command, env=os.environ | {"ROS_DOMAIN_ID": str(DOMAIN)})


@pytest.fixture(scope="module")
def operator():
    with ExitStack() as stack:
        nodes = [start("agent", "battery"), start("bridge", "battery_bridge")]
        for node in nodes:
            stack.callback(node.wait, PATIENCE)
            stack.callback(node.terminate)
        yield stack.enter_context(operating(SITE, ["battery"]))
    assert [node.returncode for node in nodes] == [0, 0]


def test_the_sample_follows_a_reference_and_runs_only_once(operator):
    operator.demand(3.0, {"battery": 3.0})
    assert operator.wait(lambda: operator.measured == {"battery": 3.0})
    assert start("agent", "battery").wait(PATIENCE) == 2


@pytest.mark.parametrize("node", ["battery", "battery_bridge"])
def test_a_dump_loads_whole_and_restores_what_changed(operator, node, tmp_path):
    client = AsyncParameterClient(operator.node, node)
    assert client.wait_for_services(timeout_sec=PATIENCE)

    def dump():
        names = operator.result(client.list_parameters()).result.names
        values = operator.result(client.get_parameters(names)).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def change(name, value):
        (result,) = operator.result(client.set_parameters([Parameter(name, value=value)])).results
        assert result.successful, result.reason

    if node == "battery":
        change("b", 1e-05)
        change("cost", json.dumps(COST))
        assert json.loads(dump()["cost"]) == COST
    (file := tmp_path / "dump.yaml").write_text(yaml.dump({"/**": {"ros__parameters": dump()}}))
    before = dump()
    if node == "battery":
        change("p_max", 2)
        change("cost", parameter_value_to_python(get_parameter_value("[{a: 3, b: 1}]")))
        assert dump() != before
    results = operator.result(client.load_parameter_file(str(file), use_wildcard=True)).results
    assert [result.reason for result in results if not result.successful] == []
    assert dump() == before


def test_where_messages_do_not_name_their_publisher_a_stranger_that_speaks_stops_all(operator):
    """As on Jazzy. Here the operator's node is the rightful sender."""
    topic, warnings = topics.SETPOINT.of("operator"), []
    publisher(operator.node, topic)

    def admitted(gate, number, live=False):
        info, count = {"publication_sequence_number": number}, operator.node.count_publishers
        return gate.admits(info, lambda: count(topic.name), lambda: live)

    gate, late, vouched = (Gate(operator.node, topic, warnings.append, recheck=0) for _ in range(3))
    assert operator.wait(lambda: admitted(gate, 7))
    with operating(SITE, [], "stranger") as stranger:
        publisher(stranger.node, topic)
        found = operator.node.get_publishers_info_by_topic
        assert operator.wait(lambda: "stranger" in [each.node_name for each in found(topic.name)])
        assert [admitted(gate, number) for number in (8, 9, 1, 2, 10)] == [True] * 2 + [False] * 3
        assert (admitted(late, 1), admitted(vouched, 1, live=True)) == (False, True)
    assert operator.wait(lambda: admitted(gate, 11))
    assert set(warnings) == {
        "ignoring stranger, which has no business publishing operator/setpoint"
    }
