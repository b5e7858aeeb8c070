"""ring9.launch.py under launch_testing. Run it with `launch_test`, or with `colcon test`."""

import json
import os
import tempfile
import time
import unittest
from pathlib import Path

import launch_testing
import rclpy
from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

from distopt_ros.msg import Status

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
NAMESPACE = f"ring9_test_{os.getpid()}"
AGENTS = ["ahu1", "ahu2", "v1g", "v2g1", "v2g2", "v2g3", "v2g4", "v2g5", "battery"]


def generate_test_description():
    out = tempfile.TemporaryDirectory()
    ring = IncludeLaunchDescription(
        str(get_package_share_path("distopt_ros") / "launch" / "ring9.launch.py"),
        launch_arguments={"staging": "single", "namespace": NAMESPACE, "out": out.name}.items(),
    )
    return LaunchDescription([ring, ReadyToTest()]), {"out": out}


class TestWhileRunning(unittest.TestCase):
    def test_the_nine_setpoints_add_up_to_the_reference(self):
        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        node, reports = rclpy.create_node("observer", namespace=NAMESPACE), {}

        def note(status):
            if status.state == Status.CONVERGED:
                reports.setdefault(status.instant, []).append(status)

        def complete():
            return [each for each in reports.values() if len(each) == len(AGENTS)]

        for agent in AGENTS:
            node.create_subscription(Status, f"{agent}/status", note, 10)
        deadline = time.monotonic() + 120
        while len(complete()) < 3:
            self.assertLess(time.monotonic(), deadline, "the ring did not converge")
            rclpy.spin_once(node, timeout_sec=0.1)
        for each in complete():
            self.assertAlmostEqual(sum(status.setpoint for status in each), each[0].reference)


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_the_results_and_the_bag_were_written(self, out):
        self.assertLess(json.loads(Path(out.name, "summary.json").read_text())["nmse"], 1e-18)
        self.assertTrue(Path(out.name, "bag", "metadata.yaml").is_file())
