"""The one `main` of every node: discovery, the executor, and a clean end on any signal."""

import argparse
import os
import signal
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.utilities import remove_ros_args

from distopt_ros.core import InputError
from distopt_ros.deploy.discovery import confine
from distopt_ros.deploy.parameters import Declared, coerce

EXECUTOR_VARIABLE = "DISTOPT_EXECUTOR"  # "single" forces the SingleThreadedExecutor
# Leaving DDS can hang, rarely. SIGALRM then ends the process, whose own work is done by that time.
_TEARDOWN = 10  # s


class BaseNode(Node):
    def __init__(self, name: str, declared: dict[str, Declared], *, services: bool = True) -> None:
        super().__init__(
            name,
            start_parameter_services=services,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        self.finish: Callable[[], None] = lambda: None  # ends the whole process
        self.periodic: list[tuple[float, Callable[[], None]]] = []
        self.settings: dict[str, Any] = {}
        for key, (default, description, live) in declared.items():
            # Dynamic typing lets 5 stand for 5.0, and an empty list be left unset.
            descriptor = ParameterDescriptor(
                description=description, read_only=not live, dynamic_typing=True
            )
            value = self.declare_parameter(
                key, None if default == [] else default, descriptor
            ).value
            self.settings[key] = coerce(key, value, default)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """On the steady clock, which neither a clock step nor sim time can stall."""
        self.periodic.append((seconds, callback))

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def begin_close(self) -> None:
        """Called for every node of a process before any `close`, which may have to wait."""

    def close(self) -> None:
        """Called once spinning has stopped, whatever stopped it."""


def make_executor() -> Any:
    if os.environ.get(EXECUTOR_VARIABLE) != "single":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            pass
        else:
            return EventsExecutor()
    return SingleThreadedExecutor()


def _start_timers(nodes: list[BaseNode]) -> None:
    """One for each interval: with many nodes in a process, waking costs more than their work."""

    def call_all(callbacks: list[Callable[[], None]]) -> None:
        for callback in callbacks:
            callback()

    shared = defaultdict(list)
    for seconds, callback in (each for node in nodes for each in node.periodic):
        shared[seconds].append(callback)
    for seconds, callbacks in shared.items():
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        nodes[0].create_timer(seconds, partial(call_all, callbacks), clock=steady)


def run_nodes(create: Callable[[str], BaseNode], default_name: str) -> int:
    """Run one node, or one for each name after `--nodes`. Returns the exit status."""
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: stops.append(received))
    parser = argparse.ArgumentParser(prog=default_name)
    parser.add_argument("--nodes", nargs="+", default=[default_name], metavar="NAME")
    names = parser.parse_args(remove_ros_args(sys.argv)[1:]).nodes
    confine(os.environ)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        with ExitStack() as teardown, ExitStack() as cleanup:
            teardown.callback(rclpy.try_shutdown)
            cleanup.callback(signal.alarm, _TEARDOWN)  # last, once every node has closed
            executor, stopped, nodes = make_executor(), Future(), []
            for name in names:
                nodes.append(node := create(name))
                node.finish = lambda: stops.append(0)
                teardown.callback(node.destroy_node)
                cleanup.callback(node.close)
                if stops:
                    return 0
            nodes[0].every(0.05, lambda: stopped.set_result(None) if stops else None)
            _start_timers(nodes)
            for node in nodes:
                executor.add_node(node)
                cleanup.callback(node.begin_close)
            cleanup.callback(executor.shutdown)  # first, so that no entity dies while it spins
            # The wheels' EventsExecutor leaks at each call, and fires no timer without a timeout.
            while not stops:
                executor.spin_until_future_complete(stopped, timeout_sec=60.0)
    except (InputError, OSError) as error:
        print(f"{default_name}: {error}", file=sys.stderr)
        return 2
    finally:
        # The interpreter restores the default handlers as it exits; a second Ctrl-C is no failure.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0
