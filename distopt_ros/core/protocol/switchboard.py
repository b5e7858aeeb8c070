"""Carries frames between the agents of one process, which need no middleware for that."""

from collections import deque
from collections.abc import Callable

from distopt_ros.core.protocol.frames import Frame

Receiver = Callable[[Frame], object]
_BATCH = 64  # frames, after which the process's other work has its turn


class Switchboard:
    """Frames arrive in the order of their posting, and never inside their sender's call.

    `soon` must run what it is given once the work at hand is done.
    """

    def __init__(self, soon: Callable[[Callable[[], None]], object]) -> None:
        self._soon = soon
        self._queue: deque[tuple[Receiver, Frame]] = deque()

    def post(self, receiver: Receiver, frame: Frame) -> None:
        if not self._queue:
            self._soon(self._carry)
        self._queue.append((receiver, frame))

    def _carry(self) -> None:
        queue = self._queue
        for _ in range(_BATCH):
            receiver, frame = queue[0]  # While it stays there, no post asks for another call.
            receiver(frame)
            queue.popleft()
            if not queue:
                return
        self._soon(self._carry)
