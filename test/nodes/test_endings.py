"""Runs and nodes that cannot go on, and how they say so."""

import os
import subprocess
import sys
from pathlib import Path

from support.live_fleet import DOMAIN, PATIENCE, operating, running
from support.processes import children

import pytest
from rosgraph_msgs.msg import Clock

from distopt_ros import read_results

pytestmark = pytest.mark.ros
ONE = ["run", "random", "--n=1", "--no-record"]
STUCK = """
import ctypes
from distopt_ros.nodes import runtime

def hang(*_):
    ctypes.PyDLL(None).pause()  # holding the GIL, as rclpy does

class Stuck(runtime.BaseNode):
    def close(self):
        print("closed")

def create(name):
    node = Stuck(name, {})
    node.every(0.01, lambda: node.finish())
    return node

runtime._TEARDOWN = 1
%s = hang
runtime.run_nodes(create, "stuck")
"""


def python(*words, **environment):
    return subprocess.run(
        [sys.executable, *words],
        env=os.environ | {"ROS_DOMAIN_ID": str(DOMAIN)} | environment,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        check=False,
    )


@pytest.mark.parametrize("step", ["Stuck.destroy_node", "runtime.SingleThreadedExecutor.shutdown"])
def test_a_node_that_hangs_as_it_leaves_shows_where_and_still_succeeds(step):
    done = python("-c", STUCK % step, DISTOPT_EXECUTOR="single")
    assert (done.returncode, done.stdout) == (0, "closed\n")
    assert "in hang" in done.stderr


@pytest.mark.parametrize(
    ("node", "parameter", "cause"),
    [
        ("monitor", "quiet:=true", "the parameter description must name a file"),
        ("agent", "schedule:='[{}]'", "the parameter schedule is malformed"),
        ("agent", "schedule:=[{}]", "schedule"),
    ],
)
def test_a_node_started_by_hand_refuses_in_one_line(node, parameter, cause):
    done = python("-m", f"distopt_ros.nodes.{node}", "--ros-args", "-p", parameter)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert cause in done.stderr.splitlines()[-1]


def test_a_run_that_never_heard_a_reference_fails(tmp_path):
    with running(*ONE, "--signal=external", out=tmp_path) as run:
        with operating(run, ["agent0"]) as operator:
            assert operator.wait(lambda: any(run.namespace in s.name for s in operator.diagnostics))
        run.process.terminate()
        assert run.finish(status=1) is None
    assert f"never heard a reference on /{run.namespace}/reference" in run.output


def test_sim_time_paces_the_signal_and_the_nodes_end_with_their_launcher(tmp_path):
    (signal := tmp_path / "signal.csv").write_text("time,value\n0,0.1\n1,0.2\n2,0.3\n600,0.3\n")
    words = ["--use-sim-time", "--signal", signal, "--fill-gaps"]
    with running(*ONE, *words, out=tmp_path / "out") as run, operating(run, ["agent0"]) as operator:
        operator.node.destroy_publisher(operator.reference)
        assert operator.wait(lambda: "waits for /clock" in run.output)
        clock, now = (
            operator.node.create_publisher(Clock, "/clock", 1),
            operator.node.get_clock().now,
        )
        half_speed = lambda: type(now())(nanoseconds=now().nanoseconds // 2).to_msg()  # noqa: E731
        operator.node.create_timer(0.02, lambda: clock.publish(Clock(clock=half_speed())))
        assert operator.wait(lambda: 5 in operator.setpoints)
        started = children(run.process)
        run.process.kill()
        assert operator.wait(lambda: not any(map(alive, started)))
    results = read_results(run.out)
    assert results.time[:5].tolist() == list(range(5))
    assert (results.target[:5] - results.middle) / (0.75 * results.capacity) == pytest.approx(
        [0.1, 0.1, 0.2, 0.2, 0.3]
    )
    assert results.delivered[:5] == pytest.approx(results.target[:5])


def alive(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False
