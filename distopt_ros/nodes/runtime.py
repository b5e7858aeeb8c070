"""The one `main` of every node: discovery, the executor, and a clean end on any signal."""

import argparse
import gc
import os
import signal
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.utilities import remove_ros_args

from distopt_ros.core import InputError
from distopt_ros.core.protocol.switchboard import Switchboard
from distopt_ros.deploy import watchdog
from distopt_ros.deploy.discovery import confine
from distopt_ros.deploy.launcher import FAILED, GRACE, REFUSED, end_with_launcher
from distopt_ros.nodes.base import CROWD, BaseNode, Housemates, serve_parameters

EXECUTOR_VARIABLE = "DISTOPT_EXECUTOR"  # "single" forces the SingleThreadedExecutor
_TEARDOWN = 10  # s to leave DDS, which can hang; the nodes' own work is done by then


class RunFailedError(Exception):
    """The input was sound, but the run gave no result."""


def make_executor() -> Any:
    if os.environ.get(EXECUTOR_VARIABLE) != "single":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            pass
        else:
            return EventsExecutor()
    return SingleThreadedExecutor()


def run_nodes(create: Callable[[str], BaseNode], default_name: str) -> int:
    """Run one node, or one for each name after `--nodes`. Returns the exit status."""
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: stops.append(received))
    end_with_launcher()
    _run_without_preempting()
    status, names = FAILED, []
    with ExitStack() as teardown:
        try:
            names = _start_ros(default_name, teardown)
            _serve(create, names, stops, teardown)
            status = 0
        except (InputError, OSError, RunFailedError) as error:
            status = FAILED if isinstance(error, RunFailedError) else REFUSED
            with suppress(OSError):
                print(f"{default_name}: {error}", file=sys.stderr)
        finally:
            # Python restores the default handlers as it exits; a second Ctrl-C is no failure.
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            watchdog.exit_after(_TEARDOWN, status, expected=len(names) > CROWD)
    return status


def _run_without_preempting() -> None:
    """A message then no longer interrupts its sender, where nodes share a core.

    DDS's threads inherit this. A policy that the user chose is left alone.
    """
    with suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _start_ros(default_name: str, teardown: ExitStack) -> list[str]:
    """Returns the names of the nodes."""
    confine(os.environ)
    try:
        words = remove_ros_args(sys.argv)[1:]
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise InputError(" ".join(str(error).partition(", at ")[0].split())) from None
    teardown.callback(rclpy.try_shutdown)
    parser = argparse.ArgumentParser(prog=default_name)
    parser.add_argument("--nodes", nargs="+", default=[default_name], metavar="NAME")
    return list(parser.parse_args(words).nodes)


def _serve(
    create: Callable[[str], BaseNode], names: list[str], stops: list[int], teardown: ExitStack
) -> None:
    """Spin until something stops it, and close the nodes before any part of ROS is shut down."""
    with ExitStack() as closing:
        executor, stopped, nodes = make_executor(), Future(), []
        for name in names:
            nodes.append(node := create(name))
            node.finish = lambda: stops.append(0)
            teardown.callback(node.destroy_node)
            closing.callback(node.close)
            if stops:
                return
        nodes[0].every(0.05, lambda: stopped.set_result(None) if stops else None)
        named = {node.get_fully_qualified_name(): node for node in nodes}
        process = Housemates(named, Switchboard(executor.create_task), {})
        for node in nodes:
            node.connect(process)
        serve_parameters(named)
        _start_timers(nodes)
        for node in nodes:
            executor.add_node(node)
            closing.callback(node.begin_close)
        teardown.callback(executor.shutdown)  # before any entity dies
        closing.callback(watchdog.dump_stacks_after, 0.8 * GRACE)
        gc.freeze()  # A full collection would otherwise hold up an instant.
        # The wheels' EventsExecutor leaks at each call, and fires no timer without a timeout.
        while not stops:
            executor.spin_until_future_complete(stopped, timeout_sec=60.0)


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
