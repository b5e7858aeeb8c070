"""Which neighbours answer."""

import math
from collections.abc import Iterable

from distopt_ros.core.protocol.frames import Timing


class Links:
    """A link is up once it is known to work both ways, and down after unanswered questions.

    Questions are counted rather than timed, so that an agent that was itself held up does not
    blame its neighbours.
    """

    def __init__(self, neighbours: Iterable[str], timing: Timing, events: list[str]) -> None:
        self.planned = tuple(neighbours)
        self.up: set[str] = set()
        self._lost: set[str] = set()
        self._unanswered = dict.fromkeys(self.planned, 0)
        self._patience = max(3, math.ceil(timing.silence / timing.resend - 1e-9))
        self._events = events

    @property
    def down(self) -> list[str]:
        return [name for name in self.planned if name not in self.up]

    def answered(self, name: str) -> None:
        self._unanswered[name] = 0
        if name not in self.up:
            self.up.add(name)
            if name in self._lost:
                self._events.append(f"neighbour {name} is back")

    def worth_asking(self, name: str) -> bool:
        """Count one more question, or give the neighbour up."""
        self._unanswered[name] += 1
        if self._unanswered[name] <= self._patience:
            return True
        self.up.discard(name)
        self._lost.add(name)
        self._events.append(f"neighbour {name} fell silent")
        return False
