"""Starts `distopt run` as a user would, and takes part in its graph with a node of its own."""

import itertools
import json
import os
import re
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager

from support.processes import children

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("distopt_ros.msg", reason="the messages are not built")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from distopt_ros.deploy import topics  # noqa: E402
from distopt_ros.msg import Reference  # noqa: E402
from distopt_ros.nodes.wire.endpoints import publisher, subscribe  # noqa: E402

DOMAIN = 20 + os.getpid() % 20
PATIENCE = 120  # s; only a broken product needs it
_serial = itertools.count()


def saved(folder, keys):
    (path := folder / "scenario.yaml").write_text(json.dumps(keys))
    return path


class Run:
    def __init__(self, words, out, environment):
        self.out, self.namespace = out, f"fleet_{os.getpid()}_{next(_serial)}"
        options = ["--out", out, *["--namespace", self.namespace] * (words[0] == "run")]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "distopt_ros", words[0], *map(str, [*options, *words[1:]])],
            env=os.environ | {"ROS_DOMAIN_ID": str(DOMAIN)} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        self._lines = []
        self._reader = threading.Thread(target=self._lines.extend, args=[self.process.stdout])
        self._reader.start()

    @property
    def output(self):
        return "".join(self._lines)

    def pid_of(self, node):
        named = re.compile(f"(__node:=|--nodes\0){node}\0".encode())
        (pid,) = (pid for pid, line in children(self.process).items() if named.search(line))
        return pid

    def finish(self, status=0):
        assert self.process.wait(PATIENCE) == status, self.output
        self._reader.join(PATIENCE)
        assert "Traceback" not in self.output
        summary = self.out / "summary.json"
        return json.loads(summary.read_text()) if summary.exists() or not status else None


@contextmanager
def running(*words, out, **environment):
    run = Run(words, out, environment)
    try:
        yield run
    finally:
        run.process.terminate()
        try:
            run.process.wait(PATIENCE)
        finally:
            run.process.kill()
            print(run.output)


class Operator:
    """Listens to a fleet, and can be the publisher of its reference."""

    def __init__(self, node, executor, names):
        self.node, self._executor = node, executor
        self.status, self.measured, self.diagnostics = {}, {}, []
        self.setpoints = defaultdict(dict)  # by instant, then by name
        self.reference = publisher(node, topics.REFERENCE)
        self._instants, self.tracking = itertools.count(), []
        subscribe(node, topics.TRACKING, self.tracking.append)
        subscribe(node, topics.DIAGNOSTICS, lambda array: self.diagnostics.extend(array.status))
        for name in names:
            subscribe(node, topics.STATUS.of(name), lambda m, n=name: self._on_status(n, m))
            subscribe(
                node,
                topics.MEASUREMENT.of(name),
                lambda m, n=name: self.measured.update({n: m.power}),
            )

    def _on_status(self, name, message):
        self.status[name] = message
        if message.state == message.CONVERGED:
            self.setpoints[message.instant][name] = message.setpoint

    def wait(self, condition, seconds=PATIENCE):
        """Whether the condition came true in time."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.02)
        return condition()

    def call(self, service):
        client = self.node.create_client(Trigger, service)
        assert client.wait_for_service(PATIENCE)
        # A killed server stays in the graph, so a request may leave before a live one is matched.
        for _ in range(PATIENCE // 3):
            if self.wait((future := client.call_async(Trigger.Request())).done, 3):
                return future.result()
        pytest.fail(f"{service} never answered")

    def result(self, future):
        assert self.wait(future.done)
        return future.result()

    def demand(self, power, expected, period=0.5, counted=True):
        """Send the reference until the agents, and no others, agree on these setpoints."""
        for _ in range(round(PATIENCE / period)):
            self.setpoints.clear()
            self.reference.publish(Reference(instant=counted * next(self._instants), power=power))
            self.wait(lambda: False, period)
            if pytest.approx(expected, abs=1e-8) in list(self.setpoints.values()):
                return
        pytest.fail(f"expected {expected}, but got {dict(self.setpoints)}")


@contextmanager
def operating(run, names, name="operator"):
    context = rclpy.Context()
    rclpy.init(context=context, domain_id=DOMAIN, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(name, context=context, namespace=run.namespace)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Operator(node, executor, names)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
