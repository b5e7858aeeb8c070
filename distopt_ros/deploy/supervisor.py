"""Starts a plan's processes without ros2 launch, and sees every one of them end."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from distopt_ros.deploy.launcher import DISPENSABLE, GRACE, REFUSED, RESPAWN_DELAY
from distopt_ros.deploy.plan import Plan
from distopt_ros.deploy.startup import Command, RunOptions, parameter_folder, prepare
from distopt_ros.results.folder import SUMMARY


@dataclass
class _Child:
    label: str
    executable: str
    argv: list[str]
    respawns: bool
    popen: subprocess.Popen[bytes] | None = None
    start_at: float | None = 0.0


def run_plan(plan: Plan, options: RunOptions) -> tuple[int, Path | None]:
    """Run until the signal ends or a signal arrives. Returns the exit status and the output."""
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: stops.append(received))
    with ExitStack() as held:
        startup = prepare(plan, options, parameter_folder(held), held)
        children = [
            _Child(
                command.process.label,
                command.process.executable,
                _argv(command, options.namespace),
                plan.respawn and command.process.respawns,
            )
            for command in startup.commands
        ]
        if startup.emulator:
            children.insert(0, _Child("emulator", "emulator", startup.emulator, False))
        _say(f"starting {len(children)} processes; Ctrl-C ends the run")
        try:
            sound = _watch(children, {**os.environ, **startup.environment}, plan, stops)
        finally:
            ended_well = _stop(children)
    # A monitor that was between two lives at the end has written no summary.
    summarised = not plan.nodes("monitor") or Path(startup.out or "", SUMMARY).exists()
    return int(not (sound and ended_well and summarised)), startup.out


def _argv(command: Command, namespace: str) -> list[str]:
    argv = [sys.executable, "-m", f"distopt_ros.nodes.{command.process.executable}"]
    argv += [*command.arguments, "--ros-args", *command.ros_arguments]
    if command.node_name:
        argv += ["-r", f"__node:={command.node_name}"]
    if namespace:
        argv += ["-r", f"__ns:=/{namespace.strip('/')}"]
    return argv + [
        word for path in command.parameter_files for word in ("--params-file", str(path))
    ]


def _watch(
    children: list[_Child], environment: dict[str, str], plan: Plan, stops: list[int]
) -> bool:
    """Keep the rest running when a node dies. False if the run as a whole has failed."""
    began, signal_lost, results_lost = time.monotonic(), False, False
    while not stops:
        now = time.monotonic()
        for child in children:
            if child.start_at is not None and now >= child.start_at:
                child.popen, child.start_at = _spawn(child, environment), None
            if child.popen is None or (status := child.popen.poll()) is None:
                continue
            child.popen = None
            if child.executable == "signal_source" and status == 0:
                return not results_lost
            if status == REFUSED and child.executable not in DISPENSABLE:
                return False
            signal_lost |= child.executable == "signal_source" and not child.respawns
            results_lost |= child.executable == "monitor" and not child.respawns
            again = "restarting it" if child.respawns else "the rest carry on"
            _say(f"{child.label} ended with status {status}; {again}")
            child.start_at = now + RESPAWN_DELAY if child.respawns else None
        if not any(child.popen or child.start_at for child in children):
            return False
        if signal_lost and now - began > plan.unsignalled:
            return False
        time.sleep(0.05)
    return not (signal_lost or results_lost)


def _spawn(child: _Child, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        child.argv,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=None if child.executable == "monitor" else sys.stderr,
        preexec_fn=os.setpgrp,  # noqa: PLW1509  Ctrl-C reaches the supervisor alone.
    )


def _stop(children: list[_Child]) -> bool:
    """The source first, and the emulator last, so that the bridges can release its devices."""
    well = True
    for group in (
        ("signal_source",),
        ("agent", "bridge", "monitor", "recorder", "web"),
        ("emulator",),
    ):
        running = [(c.label, c.popen) for c in children if c.popen and c.executable in group]
        for _, popen in running:
            popen.terminate()
        deadline = time.monotonic() + GRACE
        for label, popen in running:
            try:
                popen.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                popen.kill()
            if popen.wait() not in (0, -signal.SIGTERM):
                _say(f"{label} ended with status {popen.returncode}")
                well = False
    return well


def _say(text: str) -> None:
    with suppress(OSError):
        print(f"distopt: {text}", file=sys.stderr, flush=True)
