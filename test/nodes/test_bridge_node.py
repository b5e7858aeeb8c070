"""The bridge node by itself, with the test as its agent."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

from support.live_fleet import DOMAIN, PATIENCE, operating

import pytest

from distopt_ros import Device
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import devices_parameter
from distopt_ros.msg import Setpoint
from distopt_ros.nodes.wire.endpoints import publisher, subscribe


@pytest.mark.ros
def test_every_instant_of_a_stand_in_is_metered_and_its_recordings_are_ignored(tmp_path):
    (meter := tmp_path / "meter.csv").write_text("power\n1.5\n")
    settings = {"path": str(tmp_path / "log.csv"), "meter": str(meter), "timeout": 600}
    devices = devices_parameter([Device("battery", -2, 2, driver="csv", settings=settings)])
    graph, metered = SimpleNamespace(namespace=f"bridge_{os.getpid()}"), []
    words = ["--ros-args", "-r", f"__ns:=/{graph.namespace}", "-p", "period:=10.0"]
    command = [sys.executable, "-m", "distopt_ros.nodes.bridge", *words]
    command += ["-p", f"devices:={json.dumps(devices)}"]
    environment = os.environ | {"ROS_DOMAIN_ID": str(DOMAIN)}
    with subprocess.Popen(command, env=environment) as bridge, operating(graph, []) as agent:
        try:
            setpoints = publisher(agent.node, topics.SETPOINT.of("agent"))
            subscribe(agent.node, topics.MEASUREMENT.of("agent"), metered.append)
            assert agent.wait(lambda: metered and setpoints.get_subscription_count())
            for instant in (7, 8):
                setpoints.publish(Setpoint(instant=instant, power=1.0))
            assert agent.wait(lambda: metered[-1].instant == 8)
            assert (7, 1.5) in [(message.instant, message.power) for message in metered]
            old = Setpoint(instant=9, power=-2.0)
            old.stamp.sec = 1_700_000_000
            for setpoint in (old, Setpoint(instant=20, power=0.5)):
                setpoints.publish(setpoint)
            setpoints.publish(Setpoint(instant=21, power=0.5))
            assert agent.wait(lambda: metered[-1].instant == 20)
            assert 9 not in [message.instant for message in metered]
        finally:
            bridge.terminate()
            bridge.wait(PATIENCE)
