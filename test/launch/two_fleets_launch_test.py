"""One launch file, included twice in a larger system."""

import json
import os
import tempfile
import time
import unittest
from pathlib import Path

import launch_testing
from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace
from launch_testing.actions import ReadyToTest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def fleet(**arguments):
    path = get_package_share_path("distopt_ros") / "launch" / "random.launch.py"
    return IncludeLaunchDescription(str(path), launch_arguments=arguments.items())


def generate_test_description():
    out = tempfile.TemporaryDirectory()
    short = {"duration": "3", "staging": "single", "record": "false", "out": f"{out.name}/short"}
    long = {"duration": "15", "shutdown_on_end": "false", "out": f"{out.name}/long"}
    description = [
        DeclareLaunchArgument("n", default_value="2"),  # for both
        PushRosNamespace(f"site_{os.getpid()}"),
        fleet(**short, shutdown_on_end="false"),
        GroupAction([PushRosNamespace("long"), fleet(**long)]),
        LogInfo(msg=["the parent still reads ", LaunchConfiguration("duration")]),
        launch_testing.util.KeepAliveProc(),
        ReadyToTest(),
    ]
    return LaunchDescription(description), {"out": out}


class TestWhileRunning(unittest.TestCase):
    def test_each_fleet_ends_by_itself_and_the_launch_goes_on(self, out):
        deadline = time.monotonic() + 120
        for name in ("short", "long"):
            while not Path(out.name, name, "report.html").exists():
                self.assertLess(time.monotonic(), deadline, f"{name} did not end")
                time.sleep(0.1)


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_ended_cleanly(self, proc_info):
        for node in ("agent", "bridge", "signal_source", "monitor", "recorder"):
            launch_testing.asserts.assertExitCodes(
                proc_info, process=node, strict_proc_matching=False
            )

    def test_each_fleet_had_its_own_arguments_and_the_parents(self, out):
        found = {}
        for name in ("short", "long"):
            summary = json.loads(Path(out.name, name, "summary.json").read_text())
            recorded = Path(out.name, name, "bag").exists()
            found[name] = (summary["agents"], summary["instants"], summary["staging"], recorded)
        expected = {"short": (2, 3, "single", False), "long": (2, 15, "delay-aware", True)}
        self.assertEqual(found, expected)
