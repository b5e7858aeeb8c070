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
from distopt_ros.files.documents import parse_options, parse_scalar
from distopt_ros.scenario.schema import flags

_RUN_OPTIONS = {
    "options": "The algorithm's options, as in q=4,accelerate=false.",
    "out": "The output folder; a new one under out/ by default.",
    "overwrite": "true replaces the results in an existing output folder.",
    "namespace": "The namespace of the whole fleet.",
    "network": "true lets a host file reach its peers.",
    "keystore": "An SROS 2 keystore; security is then enforced.",
}


def fleet_launch(scenario: str | None = None, **defaults: object) -> LaunchDescription:
    """Launch a scenario. Without one, it is the required argument `scenario`."""
    described = {name: flag.meaning for name, flag in flags().items()} | _RUN_OPTIONS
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
    overrides = {
        key: given[key] if flag.kind is str else parse_scalar(given[key])
        for key, flag in flags().items()
        if key in given
    }
    pairs = filter(None, given.get("options", "").split(","))
    plan = load_plan(scenario, overrides | {"options": parse_options(pairs)})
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
