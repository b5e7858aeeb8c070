"""What an agent is told about the circuits.

Power in a circuit is counted from where its members go unbidden, their rest. `SIDES` orders
every pair here. What an agent takes beyond its rest on a side is its use; what a circuit can carry
beyond all the rests is its room.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, Ints

SIDES = ("import", "export")
OUTWARDS = np.array([-1.0, 1.0])  # the direction of power, for each side


class Change(NamedTuple):
    """A planned change of one of a circuit's `LIMITS`."""

    instant: int
    circuit: int
    key: int
    value: float


@dataclass(frozen=True, eq=False)
class Wiring:
    """Planned constants, and in the last three fields the local agents' own data."""

    names: list[str]
    inside: Bools  # as in `Layout`
    limits: Floats
    changes: list[Change]
    tree: Ints | None  # the parents and the order of a `Nesting`; None if circuits overlap
    resting: Floats  # (circuits, 2): the kW that the members may import and export at rest
    greatest: Floats  # (circuits, 2): the sum of their greatest uses
    lead: Ints  # instants within which each circuit's devices obey
    patience: Ints  # instants within which they are at rest once their agent is lost
    fallen_back: float  # kW by which all the fallbacks differ from the baselines
    members: Bools  # (agents, circuits)
    rests: Floats  # (agents, 2): the least and the greatest power at rest
    reach: Floats  # (agents, 2): the greatest uses

    @property
    def wired(self) -> Bools:
        return np.asarray(self.members.any(axis=1))

    def select(self, agents: Ints) -> "Wiring":
        own = {key: getattr(self, key)[agents] for key in ("members", "rests", "reach")}
        return replace(self, **own)

    def rooms(self, limits: Floats) -> Floats:
        """(circuits, 2), under these limits."""
        load = limits[:, 2] @ self.inside
        return np.asarray(limits[:, :2] + load[:, None] * OUTWARDS - self.resting)


def uses(power: Floats, rests: Floats) -> Floats:
    """Of these powers; the last axis is new, and has the sides."""
    return np.maximum((power[..., None] - rests) * OUTWARDS, 0)
