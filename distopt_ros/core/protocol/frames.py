"""The messages of the protocol, and what an agent knows about its place in the network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

HELLO, ALIVE, WAVE, SHARE, UP, DOWN, ASK, SKIP = range(8)  # the kinds, as in msg/Exchange.msg
EVERYONE = ""  # the recipient that stands for all


class Frame(NamedTuple):
    kind: int
    sender: str
    recipient: str
    instant: int = 0
    attempt: int = 0
    root: int = 0
    step: int = 0
    round: int = 0
    values: Sequence[float] = ()


class Announcement(NamedTuple):
    """The values of a WAVE. Those from `stride` on are left out while they have their defaults."""

    reference: float  # kW
    serial: float  # the instant that the reference's publisher gave it
    age: float  # s since a listener heard it, so that deadlines need no common clock
    hops: float = 0  # from the root to the sender
    parent: float = -1  # the rank of the sender's parent, or -1
    stride: float = 1  # periods that this instant is given
    basis: float = -1  # the last instant's attempt, along whose tree `totals` were gathered
    totals: Sequence[float] = ()  # of this instant's first sum

    @property
    def values(self) -> Sequence[float]:
        plain = self.stride == 1 and not self.totals
        return self[:5] if plain else (*self[:7], *self.totals)

    @staticmethod
    def read(values: Sequence[float]) -> "Announcement | None":
        if len(values) == 5 or len(values) >= 7:
            return Announcement(*values[:7])._replace(totals=values[7:])  # type: ignore[arg-type]
        return None


class Wave(NamedTuple):
    """Names an attempt. The greater one wins wherever two meet."""

    instant: int
    attempt: int
    priority: int  # minus the root's rank


@dataclass(frozen=True)
class LocalTopology:
    name: str
    rank: int
    neighbours: Mapping[str, int]  # their ranks, by name
    listens: bool  # whether this agent hears the reference
    fleet_size: int
    listeners: int  # how many agents hear it


@dataclass(frozen=True)
class Timing:
    """All in seconds, on the agent's own steady clock."""

    period: float = 1.0
    resend: float = 0.025  # without progress, before asking again
    silence: float = 0.3  # of unanswered asking, before a neighbour counts as lost
    max_rounds: int = 2000

    @property
    def deadline(self) -> float:
        return 0.85 * self.period

    @property
    def lease(self) -> float:
        """How long after an instant's start its setpoint may be held."""
        return 1.5 * self.period

    @property
    def greeting(self) -> float:
        """Between greetings of a silent neighbour. Like `resend`, it grows with the fleet."""
        return min(max(0.2 * self.period, 5 * self.resend), self.period)

    @property
    def tick(self) -> float:
        """How often `Peer.tick` wants to be called."""
        return min(self.resend, 0.05 * self.period)
