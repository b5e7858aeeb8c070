"""The plan as launch actions. This is the only module that needs launch and launch_ros."""

import inspect
import math
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

from launch import LaunchDescription, actions
from launch.event_handlers import OnShutdown
from launch.events.process import ShutdownProcess
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from distopt_ros.core import InputError
from distopt_ros.deploy.launch_arguments import (
    ARGUMENTS,
    in_launch_words,
    read_arguments,
    shown_defaults,
)
from distopt_ros.deploy.launcher import DISPENSABLE, FAILED, GRACE, REFUSED, RESPAWN_DELAY
from distopt_ros.deploy.startup import Command, parameter_folder, prepare

_AWAITED = "distopt_ros_awaited"  # in the launch's globals: the fleets whose end it waits for


def fleet_launch(scenario: str | None = None, **defaults: object) -> LaunchDescription:
    """Launch a scenario. Without one, it is the required argument `scenario`."""
    own = {name: str(value) for name, value in defaults.items()}
    declare, shown = actions.DeclareLaunchArgument, shown_defaults(scenario) | own
    declared = [
        declare(name, default_value=shown[name], description=text)
        for name, text in ARGUMENTS.items()
    ]
    if scenario is None:
        text = "A name from config/, a scenario file or a host file."
        declared.insert(0, declare("scenario", description=text))

    def start(context: Any) -> list[Any]:
        given = own | _take_arguments(context, [each.name for each in declared])
        try:
            if not (name := scenario or given.get("scenario")):
                raise InputError("the argument scenario is missing")
            return _Fleet(name, {k: v for k, v in given.items() if v}, context).actions
        except InputError as error:
            raise InputError(in_launch_words(str(error))) from None

    # In a scope of their own, the declarations leave no defaults behind for other launch files.
    return LaunchDescription(
        [actions.GroupAction(declared), actions.OpaqueFunction(function=start)]
    )


class _Spent(str):
    """The value of an argument that an earlier fleet was given. Setting it anew makes it plain."""


def _take_arguments(context: Any, names: Collection[str]) -> dict[str, str]:
    """An include's arguments stay in its parent's scope, where the next fleet must not find them.

    They cannot be removed, since the parent may have had them first. And launch tells an action
    nothing of the include that it is in, so that is looked up on the stack.
    """
    values = context.launch_configurations
    given = {k: v for k, v in values.items() if k in names and not isinstance(v, _Spent)}
    around = (each for frame in inspect.stack(0) for each in frame.frame.f_locals.values())
    include = next((x for x in around if isinstance(x, actions.IncludeLaunchDescription)), None)
    for key, _ in include.launch_arguments if include else ():
        name = perform_substitutions(context, normalize_to_list_of_substitutions(key))
        if name in given:
            values[name] = _Spent(given[name])
    return given


class _Fleet:
    def __init__(self, scenario: str, given: Mapping[str, str], context: Any) -> None:
        self._plan, options = read_arguments(scenario, given)
        outer = context.launch_configurations.get("ros_namespace", "")
        self._options = replace(options, outer_namespace=outer)
        with ExitStack() as held:
            startup = prepare(self._plan, self._options, parameter_folder(held), held)
            self._held = held.pop_all()
        self._planned_end = monotonic() + self._plan.unsignalled
        self._awaited: set[_Fleet] = context.get_locals_as_dict().get(_AWAITED, set())
        context.extend_globals({_AWAITED: self._awaited})
        if options.shutdown_on_end:
            self._awaited.add(self)
        self._processes = [self._node(each, startup.environment) for each in startup.commands]
        if startup.emulator:
            how: Any = {"additional_env": startup.environment, "output": "screen"}
            self._processes.insert(
                0, actions.ExecuteProcess(cmd=startup.emulator, name="emulator", **how)
            )
        let_go = OnShutdown(on_shutdown=lambda *_: self._held.close())
        self.actions = [actions.RegisterEventHandler(let_go), *self._processes]

    def _node(self, command: Command, environment: Mapping[str, str]) -> Any:
        return Node(
            package="distopt_ros",
            executable=command.process.executable,
            name=command.node_name,
            namespace=self._options.namespace or None,
            arguments=command.arguments,
            ros_arguments=command.ros_arguments or None,
            parameters=command.parameter_files,
            additional_env=environment,
            output="screen",
            sigterm_timeout=str(GRACE),
            respawn=self._plan.respawn and command.process.respawns,
            respawn_delay=RESPAWN_DELAY,
            on_exit=partial(self._on_exit, command),
        )

    def _on_exit(self, command: Command, event: Any, context: Any) -> list[Any]:
        """If the signal's source dies for good, the rest run on for the planned time."""
        kind, status = command.process.executable, event.returncode
        refused = status == REFUSED and kind not in DISPENSABLE
        if refused or (status == FAILED and kind == "monitor" and context.is_shutdown):
            fail = actions.OpaqueFunction(function=_fail, args=[command.process.label, status])
            # At once, it would keep the event from other handlers, such as a launch test's.
            return [actions.TimerAction(period=0.0, actions=[fail], cancel_on_shutdown=False)]
        restarts = status and self._plan.respawn and command.process.respawns
        if kind != "signal_source" or context.is_shutdown or restarts:
            return []
        end = actions.OpaqueFunction(function=self._end)
        rest = max(self._planned_end - monotonic(), 0.0)
        if status and rest == math.inf:
            return []
        return [actions.TimerAction(period=rest, actions=[end]) if status else end]

    def _end(self, _: Any) -> list[Any]:
        """The launch ends with the last of the fleets that are to end it."""
        self._held.close()
        if self._awaited == {self}:
            return [actions.Shutdown(reason="the signal has ended")]
        self._awaited.discard(self)
        own = ShutdownProcess(process_matcher=lambda process: process in self._processes)
        return [actions.EmitEvent(event=own)]


def _fail(_: Any, node: str, status: int) -> None:
    """Only an exception gives `ros2 launch` an exit status."""
    raise RuntimeError(f"{node} ended with status {status}, and has said why")
