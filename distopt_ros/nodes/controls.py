"""How an operator pauses the fleet and changes its circuits' limits. Every listener offers both."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from distopt_ros.core import InputError
from distopt_ros.core.circuits import LIMITS, check_limit
from distopt_ros.core.protocol.peer import Peer
from distopt_ros.deploy.topics import PAUSE, RESUME
from distopt_ros.files.atomic import replacing
from distopt_ros.grid.network.limits import Limits
from distopt_ros.nodes.base import BaseNode

_LOOK = 0.2  # s between looks at what another listener may have been told


class _Memory:
    """A file that carries an operator's orders through a restart, even that of every agent."""

    def __init__(self, node: BaseNode, path: Path | None, state: Callable[[], Any]) -> None:
        self._node, self._path, self._state = node, path, state
        self.recalled: Any = None
        with suppress(FileNotFoundError, ValueError):
            self.recalled = json.loads(path.read_text()) if path else None
        self._saved = json.dumps(state() if self.recalled is None else self.recalled)
        node.every(_LOOK, self.save)

    def save(self) -> None:
        if self._path is None or self._saved == (text := json.dumps(self._state())):
            return
        self._saved = text
        try:
            with replacing(self._path) as file:
                file.write(text)
        except OSError as error:
            self._node.get_logger().warning(f"a restart may forget the operator's order: {error}")


class PauseServices:
    def __init__(self, node: BaseNode, peer: Peer, memory: Path | None) -> None:
        self._peer, self._memory = peer, _Memory(node, memory, lambda: peer.lease.switches)
        with suppress(TypeError, ValueError):
            peer.lease.switches = int(self._memory.recalled)
        node.create_service(Trigger, PAUSE, partial(self._switch, True))
        node.create_service(Trigger, RESUME, partial(self._switch, False))

    def _switch(self, paused: bool, _: Any, response: Any) -> Any:
        self._peer.switch(paused, monotonic())
        self._memory.save()
        effect = "releases its devices" if paused else "follows the reference again"
        response.success, response.message = True, f"the fleet {effect} by the next instant"
        return response


class LimitParameters:
    """`circuits.NAME.max_import` and the like. They show what holds, whoever ordered it."""

    def __init__(self, node: BaseNode, peer: Peer, limits: Limits, memory: Path | None) -> None:
        if not limits.circuits:
            return
        self._node, self._peer, self._limits = node, peer, limits
        self._memory = _Memory(node, memory and memory.with_suffix(".limits"), self._orders)
        self._places = {
            f"circuits.{name}.{key}": (circuit, k)
            for circuit, name in enumerate(limits.circuits)
            for k, key in enumerate(LIMITS)
        }
        self._shown = limits.at(0)
        about = ParameterDescriptor(description="kW; .inf is no limit.", dynamic_typing=True)
        declared = [(name, float(self._shown[at]), about) for name, at in self._places.items()]
        given = node.declare_parameters("", declared)
        if not (checked := self._validate(given)).successful:
            raise InputError(checked.reason)
        if self._memory.recalled is None:
            self._take(given)
        else:
            limits.versions, limits.ordered, limits.pending = np.array(self._memory.recalled)
        node.add_on_set_parameters_callback(self._validate)
        node.add_post_set_parameters_callback(self._take)
        node.every(_LOOK, self._show)

    def _orders(self) -> Any:
        return np.array(
            [self._limits.versions, self._limits.ordered, self._limits.pending]
        ).tolist()

    def _validate(self, changes: list[Any]) -> Any:
        for change in (each for each in changes if each.name in self._places):
            try:
                check_limit(change.name.rpartition(".")[2], change.value)
            except InputError as error:
                return SetParametersResult(successful=False, reason=f"{change.name}: {error}")
        return SetParametersResult(successful=True)

    def _take(self, changes: list[Any]) -> None:
        for change in (each for each in changes if each.name in self._places):
            at = self._places[change.name]
            if (value := check_limit(LIMITS[at[1]], change.value)) != self._shown[at]:
                self._limits.pending[at] = self._shown[at] = value
        self._memory.save()

    def _show(self) -> None:
        limits, instant = self._limits, self._peer.current[0] if self._peer.current else 0
        before = self._shown
        self._shown = np.where(np.isnan(limits.pending), limits.at(instant), limits.pending)
        if (self._shown != before).any():
            changed = {
                name: at for name, at in self._places.items() if self._shown[at] != before[at]
            }
            news = [Parameter(name, value=float(self._shown[at])) for name, at in changed.items()]
            Node.set_parameters_atomically(self._node, news)
