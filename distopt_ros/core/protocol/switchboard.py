"""Carries frames between the agents of one process, which need no middleware for that."""

from collections import deque
from collections.abc import Callable
from functools import partial

Job = Callable[[], object]
_BATCH = 32  # jobs, after which the process's other work has its turn


class Switchboard:
    """Does jobs in the order of their posting, and never inside the call that posts one.

    `soon` must run what it is given once the work at hand is done.
    """

    def __init__(self, soon: Callable[[Job], object]) -> None:
        self._soon = soon
        self._queue: deque[Job] = deque()
        self._waiting: set[Job] = set()

    def post(self, job: Job) -> None:
        if not self._queue:
            self._soon(self._work)
        self._queue.append(job)

    def in_turn(self, job: Job) -> None:
        """Now, or behind what is posted; and not twice, if it waits there already.

        An agent that ticks so cannot blame a neighbour whose answer is merely in the queue.
        """
        if not self._queue:
            job()
        elif job not in self._waiting:
            self._waiting.add(job)
            self.post(partial(self._take_turn, job))

    def _take_turn(self, job: Job) -> None:
        self._waiting.remove(job)
        job()

    def _work(self) -> None:
        queue = self._queue
        for _ in range(_BATCH):
            queue[0]()  # While it stays there, no post asks for another call.
            queue.popleft()
            if not queue:
                return
        self._soon(self._work)
