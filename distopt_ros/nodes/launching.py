"""The plan as launch actions. This is the only module that needs launch and launch_ros."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from time import monotonic
from typing import Any

from launch import LaunchDescription, actions
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from distopt_ros.deploy.launch_arguments import ARGUMENTS, read_arguments
from distopt_ros.deploy.plan import Plan
from distopt_ros.deploy.startup import prepare
from distopt_ros.deploy.supervisor import FINISHED, GRACE, RESPAWN_DELAY


def fleet_launch(scenario: str | None = None, **defaults: object) -> LaunchDescription:
    """Launch a scenario. Without one, it is the required argument `scenario`."""
    declare = actions.DeclareLaunchArgument
    declared = [
        declare(name, default_value=str(defaults.get(name, "")), description=text)
        for name, text in ARGUMENTS.items()
    ]
    if scenario is None:
        text = "A name from config/, a scenario file or a host file."
        declared.insert(0, declare("scenario", description=text))

    def start(context: Any) -> list[Any]:
        given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
        name = scenario or LaunchConfiguration("scenario").perform(context)
        return _actions(name, {key: value for key, value in given.items() if value})

    return LaunchDescription([*declared, actions.OpaqueFunction(function=start)])


def _actions(scenario: str, given: Mapping[str, str]) -> list[Any]:
    plan, options = read_arguments(scenario, given)
    folder = tempfile.mkdtemp(prefix="distopt-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    startup = prepare(plan, options, Path(folder))
    started = [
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
        emulator = actions.ExecuteProcess(cmd=startup.emulator, name="emulator", output="screen")
        return [emulator, *started]
    return started


def _ending(plan: Plan) -> Any:
    """End with the signal. If its source dies, the rest run on for the planned time."""
    end = monotonic() + (plan.duration or 0)

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        shutdown = actions.Shutdown(reason="the signal has ended")
        if event.returncode in FINISHED:
            return shutdown
        return actions.TimerAction(period=max(end - monotonic(), 0.0), actions=[shutdown])

    return on_exit
