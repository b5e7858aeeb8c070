"""The next instant's first sum, gathered along the last tree before its reference arrives.

Only the root's part of that sum depends on the reference. So the root can complete it at once,
and send the totals with the wave. Nothing here is asked for again: without it, an instant takes
its usual course.
"""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Floats, Network, Reduce
from distopt_ros.core.protocol.attempt import Attempt, finite, fold
from distopt_ros.core.protocol.execution import Work
from distopt_ros.core.protocol.frames import Frame, Wave
from distopt_ros.core.protocol.lead import Instant

FROM = 0.5  # periods into an instant; most meters have answered by then


class Gathering:
    """An agent passes its part up once. If its data change after that, it withdraws the part."""

    def __init__(self, last: Attempt, network: Network) -> None:
        self.instant = (last.wave.instant + 1) % 2**32
        self.last, self.network = last, network
        self.work: Work | None = None  # which waits for the totals
        self._below: dict[str, Sequence[float]] = {}
        self._void = self._passed_up = False

    @property
    def awaits_own_part(self) -> bool:
        complete = len(self._below) == len(self.last.children)
        return complete and not (self._void or self._passed_up)

    def is_ready_for(self, instant: Instant, links: set[str]) -> bool:
        """Whether this is the root, and has every part that the instant's first sum needs."""
        same = (instant.number, instant.stride, links) == (self.instant, 1, set(self.last.links))
        return same and self.last.parent is None and self.awaits_own_part

    def store(self, frame: Frame) -> None:
        """A child's part; or, if it is empty, its withdrawal."""
        if not frame.values:
            self.withdraw()
        elif frame.sender in self.last.children:
            self._below[frame.sender] = frame.values

    def add(self, work: Work) -> Floats | None:
        """Pass this agent's and its children's parts on. The root is left with the totals."""
        own, summed = work.values() if isinstance(work.request, Reduce) else (np.empty(0), 0)
        below = [self._below[name] for name in self.last.children]
        if not len(own) or any(len(part) != len(own) for part in below):
            self.withdraw()
            return None
        self.work, self._passed_up, totals = work, True, fold(own, below, summed)
        self.last.send_ahead(finite(totals))
        return totals

    def withdraw(self) -> None:
        if self._passed_up and not self._void:
            self.last.send_ahead([])
        self._void, self.work = True, None

    def work_for(self, wave: Wave, basis: float, totals: Sequence[float]) -> Work | None:
        """None unless the totals of this wave hold this agent's part, as it still stands."""
        same_tree = (basis, wave.priority) == self.last.wave[1:]
        if self.work and same_tree and wave.instant == self.instant:
            return self.work if len(totals) == len(self.work.values()[0]) else None
        return None
