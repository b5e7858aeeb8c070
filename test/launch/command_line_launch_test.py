"""What users type: `ros2 launch` and `ros2 param`, as processes of their own."""

import json
import os
import subprocess
import sys
import tempfile
import time
import unittest
from contextlib import contextmanager
from pathlib import Path

import launch_testing
from launch import LaunchDescription
from launch_testing.actions import ReadyToTest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
NAMESPACE = f"typed_{os.getpid()}"
LAUNCH = ["launch", "distopt_ros", "random.launch.py", "n:=2", f"namespace:={NAMESPACE}"]
DIRECT = ["--no-daemon", "--spin-time", "3"]


def generate_test_description():
    return LaunchDescription([launch_testing.util.KeepAliveProc(), ReadyToTest()])


def ros2(*words):
    done = subprocess.run(
        ["ros2", *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False
    )
    return done.returncode, done.stdout


@contextmanager
def launched(*arguments, until):
    """Gives the process, its output folder and its nodes' ids, once it has printed `until`."""
    with tempfile.TemporaryDirectory() as out:
        command = ["ros2", *LAUNCH, f"out:={out}", *arguments, "--noninteractive"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as launch:
            try:
                nodes = []
                while until not in (line := next(launch.stdout)):
                    if "process started with pid" in line:
                        nodes.append(line.rpartition("[")[2].strip("]\n"))
                yield launch, Path(out), nodes
            finally:
                launch.terminate()


def alive(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False


class TestCommandLine(unittest.TestCase):
    def test_the_arguments_show_their_defaults(self):
        _, shown = ros2("launch", "distopt_ros", "ring9.launch.py", "--show-args")
        for name, default in [("algorithm", "dual-newton"), ("record", "true"), ("beta", "0.75")]:
            self.assertRegex(shown, rf"'{name}':\n.*\n *\(default: '{default}'\)")

    def test_an_error_names_the_launch_argument(self):
        status, said = ros2(*LAUNCH, "signal_step:=2")
        self.assertEqual(status, 1)
        self.assertIn("the argument signal_step", said)

    def test_a_launch_that_never_heard_a_reference_fails(self):
        with launched("use_sim_time:=true", until="waits for /clock") as (launch, _, _):
            time.sleep(5)  # for the monitor to start too
            launch.send_signal(2)
            self.assertIn("never heard a reference", launch.stdout.read())
            self.assertEqual(launch.wait(), 1)

    def test_parameters_list_dump_and_load_and_the_nodes_end_with_the_launch(self):
        agent = f"/{NAMESPACE}/agent0"
        with launched(until="t    0 s") as (launch, out, nodes):
            _, listed = ros2("param", "list", *DIRECT)
            self.assertIn(f"{agent}_bridge:", listed)
            self.assertNotIn("timed out", listed)
            cost = "[{type: polynomial, coefficients: [0, 0, 1]}]"
            self.assertIn("successful", ros2("param", "set", *DIRECT, agent, "cost", cost)[1])
            dumped = ros2("param", "dump", *DIRECT, agent)[1]
            # Jazzy's ros2param on Kilted's rclpy finds no node in a file, but for the wildcard.
            (dump := out / "dump.yaml").write_text(dumped.replace(f"{agent}:", "/**:", 1))
            status, loaded = ros2("param", "load", *DIRECT, agent, str(dump))
            self.assertEqual((status, "failed" in loaded), (0, False), loaded)
            self.assertIn("Set parameter cost successful", loaded)

            launch.terminate()
            deadline = time.monotonic() + 60
            while any(map(alive, nodes)):
                self.assertLess(time.monotonic(), deadline, "a node outlived the launch")
                time.sleep(0.1)
            self.assertEqual(len(nodes), 6)
            self.assertLess(json.loads((out / "summary.json").read_text())["nmse"], 1e-12)

    def test_the_installed_package_has_its_python_api(self):
        code = "from distopt_ros import load_scenario as load, simulate; "
        code += "print(simulate(load('random', n=3, demand=5, duration=1)).delivered.round(9))"
        with tempfile.TemporaryDirectory() as elsewhere:
            printed = subprocess.check_output(
                [sys.executable, "-c", code], cwd=elsewhere, text=True
            )
        self.assertEqual(printed, "[5.]\n")
