"""The services by which an operator pauses and resumes the fleet. Every listener offers them."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from std_srvs.srv import Trigger

from distopt_ros.core.protocol.peer import Peer
from distopt_ros.deploy.topics import PAUSE, RESUME
from distopt_ros.files.atomic import replacing
from distopt_ros.nodes.base import BaseNode


class PauseServices:
    """`memory` is a file that carries a pause through a restart, even that of every agent."""

    def __init__(self, node: BaseNode, peer: Peer, memory: Path | None) -> None:
        self._node, self._peer, self._memory = node, peer, memory
        with suppress(FileNotFoundError, ValueError):
            peer.lease.switches = int(memory.read_text()) if memory else 0
        self._saved = peer.lease.switches
        node.create_service(Trigger, PAUSE, partial(self._switch, True))
        node.create_service(Trigger, RESUME, partial(self._switch, False))
        node.every(0.2, self._remember)  # Another listener may have taken the call.

    def _switch(self, paused: bool, _: Any, response: Any) -> Any:
        self._peer.switch(paused, monotonic())
        self._remember()
        effect = "releases its devices" if paused else "follows the reference again"
        response.success, response.message = True, f"the fleet {effect} by the next instant"
        return response

    def _remember(self) -> None:
        if self._memory is None or self._saved == self._peer.lease.switches:
            return
        self._saved = self._peer.lease.switches
        try:
            with replacing(self._memory) as file:
                file.write(str(self._saved))
        except OSError as error:
            self._node.get_logger().warning(f"a restart may forget the pause: {error}")
