"""The plan as launch actions. This is the only module that needs launch and launch_ros."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from time import monotonic
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from distopt_ros.core.errors import InputError
from distopt_ros.deploy.plan import Plan
from distopt_ros.deploy.startup import RunOptions, load_plan, prepare
from distopt_ros.deploy.supervisor import FINISHED, GRACE, RESPAWN_DELAY
from distopt_ros.files.documents import parse_scalar

_TEXT_KEYS = {
    "fleet": "A fleet file, in place of the scenario's agents.",
    "algorithm": "An algorithm, or several with commas to share the run equally.",
    "graph": "ring, path, star, grid, complete, random, or a graph file.",
    "signal": "A signal file, or 'external' to follow any other publisher.",
    "staging": "single, two-stage or delay-aware.",
    "pv": "A file of PV output, a passive resource.",
    "load": "A file of building load, a passive resource.",
    "price": "A price in $/MWh, or a Data Miner export.",
}
_VALUE_KEYS = {
    "n": "Agents in a synthetic fleet, in place of the scenario's.",
    "edges": "Links of a random graph.",
    "duration": "Seconds of signal.",
    "period": "Seconds from one instant to the next.",
    "seed": "Seed of the synthetic signal, fleet and graph.",
    "agents_per_process": "Agents that share a process.",
    "respawn": "true restarts an agent or a bridge that dies.",
}
_CHOICES = {
    "options": "The algorithm's options, as in q=4,accelerate=false.",
    "out": "The output folder; a new one under out/ by default.",
    "overwrite": "true replaces the results in an existing output folder.",
    "namespace": "The namespace of the whole fleet.",
    "network": "true lets a host file reach its peers.",
    "keystore": "An SROS 2 keystore; security is then enforced.",
}


def fleet_launch(scenario: str | None = None, **defaults: object) -> LaunchDescription:
    """Launch a scenario. Without one, it is the required argument `scenario`."""
    described = {**_TEXT_KEYS, **_VALUE_KEYS, **_CHOICES}
    declared = [
        DeclareLaunchArgument(name, default_value=str(defaults.get(name, "")), description=text)
        for name, text in described.items()
    ]
    if scenario is None:
        text = "A name from config/, a scenario file or a host file."
        declared.insert(0, DeclareLaunchArgument("scenario", description=text))

    def start(context: Any) -> list[Any]:
        given = {name: LaunchConfiguration(name).perform(context) for name in described}
        name = scenario or LaunchConfiguration("scenario").perform(context)
        return _actions(name, {key: value for key, value in given.items() if value})

    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _actions(scenario: str, given: Mapping[str, str]) -> list[Any]:
    overrides: dict[str, Any] = {key: given.get(key) for key in _TEXT_KEYS}
    overrides |= {key: parse_scalar(given[key]) for key in _VALUE_KEYS if key in given}
    pairs = (pair.partition("=") for pair in given.get("options", "").split(",") if pair)
    overrides["options"] = {key.strip(): parse_scalar(value) for key, _, value in pairs}
    plan = load_plan(scenario, overrides)
    options = RunOptions(
        out=given.get("out"),
        overwrite=_flag(given, "overwrite"),
        namespace=given.get("namespace", ""),
        network=_flag(given, "network"),
        keystore=given.get("keystore"),
    )
    folder = tempfile.mkdtemp(prefix="distopt-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    startup = prepare(plan, options, Path(folder))
    actions = [
        Node(
            package="distopt_ros",
            executable=command.process.executable,
            name=command.node_name,
            namespace=options.namespace or None,
            arguments=command.arguments,
            ros_arguments=command.ros_arguments or None,
            parameters=[command.parameter_file],
            additional_env=startup.environment,
            output="screen",
            sigterm_timeout=str(GRACE),
            respawn=plan.respawn and command.process.respawns,
            respawn_delay=RESPAWN_DELAY,
            on_exit=_ending(plan) if command.process.executable == "signal_source" else None,
        )
        for command in startup.commands
    ]
    if startup.emulator:
        actions.insert(0, ExecuteProcess(cmd=startup.emulator, name="emulator", output="screen"))
    return actions


def _ending(plan: Plan) -> Any:
    """End with the signal. If its source dies, the rest run on for the planned time."""
    end = monotonic() + (plan.duration or 0)

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        shutdown = Shutdown(reason="the signal has ended")
        if event.returncode in FINISHED:
            return shutdown
        return TimerAction(period=max(end - monotonic(), 0.0), actions=[shutdown])

    return on_exit


def _flag(given: Mapping[str, str], name: str) -> bool:
    value = parse_scalar(given.get(name, "false"))
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return value
