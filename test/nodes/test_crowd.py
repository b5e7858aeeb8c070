"""Many agents in a process: what ROS tools, the monitor and the bag get of them."""

from support.live_fleet import operating, running, saved

import numpy as np
import pytest
from rclpy.parameter_client import AsyncParameterClient
from rosbags.highlevel import AnyReader

from distopt_ros import read_results
from distopt_ros.core.protocol.frames import UP, WAVE
from distopt_ros.deploy import topics
from distopt_ros.nodes.wire.endpoints import subscribe

pytestmark = pytest.mark.ros


def test_a_crowded_fleet_shows_its_topics_and_parameters_and_is_recorded_whole(tmp_path):
    keys = {"n": 54, "graph": "random", "agents_per_process": 51, "protocol": {"silence": 30}}
    site, names = saved(tmp_path, keys | {"demand": 100, "duration": 600}), ["agent7", "agent53"]
    with running("run", site, out=tmp_path / "out") as run:
        with operating(run, names) as operator:
            frames = []
            subscribe(operator.node, topics.EXCHANGE.of("agent7"), frames.append)
            assert operator.wait(
                lambda: len(operator.setpoints) > 3 and len(operator.measured) == 2
            )
            assert operator.wait(lambda: {WAVE, UP} <= {frame.kind for frame in frames})
            for node, name, value in ("agent7", "rank", 7), ("agent7_bridge", "seed", 0):
                client = AsyncParameterClient(operator.node, node)
                assert operator.wait(client.services_are_ready)
                assert (
                    operator.result(client.get_parameters([name])).values[0].integer_value == value
                )
        run.process.terminate()
        run.finish()
    live, recorded = read_results(tmp_path / "out"), read_results(tmp_path / "out" / "bag")
    solved = live.converged & np.isfinite(live.squared_error)  # A busy machine cuts some short.
    assert live.squared_error[solved].sum() < 1e-18 * live.squared_optimum[solved].sum()
    whole = np.flatnonzero(np.isfinite(live.measured + live.setpoints).all(axis=1))[:-1]
    assert len(whole) > 1
    assert live.delivered[whole[-1]] == pytest.approx(100)
    assert recorded.setpoints[whole].tolist() == live.setpoints[whole].tolist()
    with AnyReader([tmp_path / "out" / "bag"]) as reader:
        filled = {each.topic.split("/", 2)[-1] for each in reader.connections if each.msgcount}
    kinds = topics.EXCHANGE, topics.SETPOINT, topics.MEASUREMENT, topics.STATUS
    assert {kind.of(f"agent{k}").name for kind in kinds for k in range(54)} <= filled
