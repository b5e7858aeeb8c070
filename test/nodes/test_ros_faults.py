"""A fleet of real nodes that follows the test's own reference through mishaps."""

import json
import math
import os
import signal

from support.live_fleet import operating, running
from support.sample_fleets import NINE, optimum

import pytest
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient

from distopt_ros.deploy import topics
from distopt_ros.msg import Exchange
from distopt_ros.nodes.wire.endpoints import publisher

pytestmark = pytest.mark.ros
AGENTS = NINE[:4]
NAMES = [agent["name"] for agent in AGENTS]


def best(agents, demand):
    return dict(zip([agent["name"] for agent in agents], optimum(agents, demand), strict=True))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    keys = {"agents": AGENTS, "listeners": 2, "signal": "external", "period": 0.5}
    (folder / "four.yaml").write_text(json.dumps(keys))
    with running("run", folder / "four.yaml", "--respawn", out=folder / "out") as run:
        with operating(run, NAMES) as operator:
            operator.demand(20.0, best(AGENTS, 20))
            yield run, operator
        run.process.terminate()
        run.finish()


def test_a_publisher_need_not_count_its_instants(fleet):
    _, operator = fleet
    for demand in (-7.0, 31.0):
        operator.demand(demand, best(AGENTS, demand), counted=False)


def test_the_devices_return_to_their_baseline_when_the_signal_stops(fleet):
    _, operator = fleet
    operator.demand(20.0, best(AGENTS, 20))
    assert operator.wait(lambda: operator.measured == dict.fromkeys(NAMES, 0.0))


def test_limits_and_costs_change_live_and_bad_ones_are_refused(fleet):
    _, operator = fleet
    client = AsyncParameterClient(operator.node, "v1g")
    assert client.wait_for_services(timeout_sec=120)

    def change(**values):
        parameters = [Parameter(name, value=value) for name, value in values.items()]
        future = client.set_parameters_atomically(parameters)
        assert operator.wait(future.done)
        return future.result().result

    assert change(p_max=3, a=0.5).successful
    revised = [*AGENTS[:2], AGENTS[2] | {"p_max": 3, "a": 0.5}, AGENTS[3]]
    operator.demand(30.0, best(revised, 30))
    for bad, cause in [
        ({"p_min": 4.0}, "p_min"),
        ({"a": -1.0}, "convex"),
        ({"b": math.nan}, "finite"),
        ({"a": "one"}, "the parameter a must be a number, not 'one'"),
        ({"rank": 7}, "read-only"),
    ]:
        result = change(**bad)
        assert not result.successful
        assert cause in result.reason
    operator.demand(31.0, best(revised, 31))
    assert change(p_max=41.65, a=0.06).successful


def test_malformed_messages_are_dropped_counted_and_reported(fleet):
    _, operator = fleet
    outlet = publisher(operator.node, topics.EXCHANGE.of("ahu1"))
    malformed = [
        Exchange(kind=Exchange.SHARE, sender="ahu1", values=[math.nan]),
        Exchange(kind=Exchange.WAVE, sender="ahu1", values=[1.0]),
        Exchange(kind=Exchange.SHARE, sender="stranger", values=[1.0]),
        Exchange(kind=Exchange.UP, sender="ahu1", instant=10**9, values=[1.0]),
    ]
    for message in malformed:
        operator.demand(12.0, best(AGENTS, 12))
        before = operator.status["ahu2"].dropped
        for _ in range(100):  # Best effort, and perhaps not matched yet.
            outlet.publish(message)
            if operator.wait(lambda: operator.status["ahu2"].dropped > before, 1.5):  # noqa: B023
                break
        assert operator.status["ahu2"].dropped > before
    operator.demand(13.0, best(AGENTS, 13))
    assert operator.wait(lambda: any("dropped a" in s.message for s in operator.diagnostics))


@pytest.mark.parametrize("victim", ["ahu1", "v2g1"])  # the root, and one that hears no reference
def test_the_rest_take_over_from_a_killed_agent_until_it_is_back(fleet, victim):
    run, operator = fleet
    operator.demand(25.0, best(AGENTS, 25))
    # With its supervisor held up, the agent stays dead for as long as the test needs.
    run.process.send_signal(signal.SIGSTOP)
    try:
        os.kill(run.pid_of(victim), signal.SIGKILL)
        operator.demand(25.0, best([agent for agent in AGENTS if agent["name"] != victim], 25))
    finally:
        run.process.send_signal(signal.SIGCONT)
    operator.demand(25.0, best(AGENTS, 25))
    silent = f"neighbour {victim} fell silent"
    assert operator.wait(lambda: any(silent in status.message for status in operator.diagnostics))
