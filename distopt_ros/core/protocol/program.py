"""What the protocol needs of an agent, and what it tells the agent of each instant."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from distopt_ros.core import Steps
from distopt_ros.core.requests import Rounds

Begun = tuple[Steps[bool], Mapping[str, float]]  # steps, which say if they converged; link weights


class State(IntEnum):  # as in msg/Status.msg
    IDLE = 0
    CONVERGED = 1
    UNCONVERGED = 2
    STANDBY = 3


class Conclusion(NamedTuple):
    instant: int
    reference: float
    state: State
    usable: bool  # whether the algorithm's answer may be delivered
    rounds: Rounds
    agents: int
    delivered: bool = False  # already, by `Program.deliver_early`


class Program(ABC):
    """What an agent does with an instant."""

    may_slow_down = False  # whether it can take a stride of more than one period

    @abstractmethod
    def begin(self, instant: int, reference: float, root: bool) -> Begun: ...

    @abstractmethod
    def conclude(self, conclusion: Conclusion) -> None:
        """Called at an instant's end; again if the instant is solved anew."""

    def is_brief(self, instant: int) -> bool:
        """Whether it takes a few sums only, so that a missed deadline means overload."""
        return False

    def prepare(self, instant: int) -> Begun | None:
        """As `begin`, away from the root and without the reference; None if it cannot yet."""
        return None

    def deliver_early(self, instant: int) -> None:  # noqa: B027
        """What was prepared has ended with the wave. `conclude` is still to come."""
