"""random.launch.py with its arguments, and with several agents in a process."""

import json
import os
import tempfile
import unittest
from pathlib import Path

import launch_testing
from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def generate_test_description():
    out = tempfile.TemporaryDirectory()
    arguments = {"n": "6", "edges": "8", "seed": "3", "agents_per_process": "3"}
    arguments |= {"namespace": f"random_test_{os.getpid()}", "out": out.name}
    fleet = IncludeLaunchDescription(
        str(get_package_share_path("distopt_ros") / "launch" / "random.launch.py"),
        launch_arguments=arguments.items(),
    )
    return LaunchDescription([fleet, ReadyToTest()]), {"out": out}


class TestWhileRunning(unittest.TestCase):
    def test_the_monitor_shows_its_status_line(self, proc_output):
        proc_output.assertWaitFor("t    5 s", timeout=120, stream="stderr")


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_the_fleet_had_the_given_size_and_was_exact(self, out):
        summary = json.loads(Path(out.name, "summary.json").read_text())
        self.assertEqual(summary["agents"], 6)
        self.assertLess(summary["nmse"], 1e-18)
        self.assertEqual(len(json.loads(Path(out.name, "run.json").read_text())["edges"]), 8)
