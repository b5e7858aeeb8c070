"""What all our nodes share: a name of their own, and parameters that the ROS tools can handle."""

from array import array
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import yaml
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter, get_parameter_value, parameter_value_to_python
from rclpy.parameter_service import ParameterService

from distopt_ros.core.protocol.switchboard import Switchboard
from distopt_ros.deploy.claims import claim
from distopt_ros.scenario.declarations import Declared, coerce, portable

CROWD = 50  # nodes in a process, beyond which joining and leaving DDS take long


class Housemates(NamedTuple):
    """What the nodes of one process have in common."""

    nodes: Mapping[str, "BaseNode"]  # by their full names
    switchboard: Switchboard
    bundlers: dict[str, Any]  # by their topics' full names

    @property
    def pause(self) -> float:
        """Seconds between a node's repetitions at start-up, lest they crowd out discovery."""
        return len(self.nodes) / 100


class BaseNode(Node):
    def __init__(self, name: str, declared: dict[str, Declared]) -> None:
        self._declared = declared
        undescribed = Parameter("start_type_description_service", value=False)
        super().__init__(name, parameter_overrides=[undescribed], start_parameter_services=False)
        self.finish: Callable[[], None] = lambda: None  # ends the whole process
        self.periodic: list[tuple[float, Callable[[], None]]] = []
        self.settings: dict[str, Any] = {}
        for key, each in declared.items():
            # Dynamic typing lets 5 stand for 5.0, and an empty list be left unset.
            descriptor = ParameterDescriptor(
                description=each.description, read_only=not each.live, dynamic_typing=True
            )
            default = None if each.default == [] else each.default
            self.settings[key] = coerce(
                key, self.declare_parameter(key, default, descriptor).value, each
            )
        self._claim = claim("node", self.get_namespace(), self.role())

    def role(self) -> str:
        """The name that only one running node may have."""
        return str(self.get_name())

    def get_parameter(self, name: str) -> Any:
        parameter, declared = super().get_parameter(name), self._declared.get(name)
        if declared and declared.json and isinstance(parameter.value, str):
            return Parameter(name, value=portable(parameter.value))
        return parameter

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        """To set a parameter to its own value always succeeds, so that a whole dump loads."""
        if changes := [each for each in parameter_list if not self._unchanged(each)]:
            return super().set_parameters_atomically(changes)
        return SetParametersResult(successful=True)

    def _unchanged(self, new: Any) -> bool:
        if not self.has_parameter(new.name):
            return False
        forms = [_plain(self.get_parameter(new.name).value)]
        with suppress(yaml.YAMLError, TypeError, AssertionError):  # as `ros2 param load` sends it
            forms.append(_plain(parameter_value_to_python(get_parameter_value(str(forms[0])))))
        return _plain(new.value) in forms

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """On the steady clock, which neither a clock step nor sim time can stall."""
        self.periodic.append((seconds, callback))

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def connect(self, process: Housemates) -> None:
        """Called once every node of the process exists."""

    def begin_close(self) -> None:
        """Called for every node of a process before any `close`, which may have to wait."""

    def close(self) -> None:
        """Called once spinning has stopped, whatever stopped it."""


def serve_parameters(nodes: Mapping[str, BaseNode]) -> None:
    """In a crowded process, a node's parameter services start when their first client appears.

    They are most of its endpoints, and DDS takes time in the square of those to find them.
    """
    waiting, first = dict(nodes), next(iter(nodes.values()))

    def serve(names: Iterable[str]) -> None:
        for name in waiting.keys() & names:
            ParameterService(waiting.pop(name))

    def look_for_clients() -> None:
        serve(name.rpartition("/")[0] for name, _ in first.get_service_names_and_types())

    if len(nodes) <= CROWD:
        serve(nodes)
    else:
        first.every(1.0, look_for_clients)


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, array | tuple) else value
