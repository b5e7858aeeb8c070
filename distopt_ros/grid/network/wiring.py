"""What an agent is told about the circuits. A fleet without any has no rows.

Power in a circuit is counted from its members' fallback power, to which they go when nobody
commands them. `SIDES` orders every pair here. What an agent takes beyond its fallback on a side
is its use; what a circuit can carry beyond all the fallbacks is its headroom.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, InputError, Ints
from distopt_ros.core.rows import OUTSIDE

SIDES = ("import", "export")
OUTWARDS = np.array([-1.0, 1.0])  # the direction of power, for each side


class Change(NamedTuple):
    """A planned change of one of a circuit's `LIMITS`."""

    instant: int
    circuit: int
    key: int
    value: float
    date: float | None = None  # its Unix time, if it is not to count from the output folder's 0


def instant_of(date: float, origin: float, period: float) -> int:
    """The one in which a Unix time falls, if instant 0 is at `origin`."""
    return math.floor((date - origin) / period + 1e-6)


def whole_loads(inside: Bools, own: Floats, measured: Floats | None) -> Floats:
    """Each circuit's with those of the circuits in it, unless the whole of it is `measured`."""
    if measured is not None and (known := ~np.isnan(measured[:, :1])).any():
        sums = np.where(known, inside.T, np.eye(len(inside)))
        own = np.linalg.solve(sums, np.where(known, measured, own))
    return np.asarray(inside.T @ own)


class Overlap:
    """`shared` is (circuits, circuits): how many members the two have in common."""

    def __init__(self, shared: Ints) -> None:
        self._shared = shared
        self.covered = shared == shared.diagonal()[:, None]  # All of the first are in the second.
        self.within = self.covered & ~np.triu(self.covered.T)  # Of two alike, only the later is.

    def overflow(self, excess: Floats) -> Floats:
        """The kW on each side that the circuits would turn away, from each one's excess.

        It is exact for nested circuits. Where they overlap, it is no more than the truth.
        """
        beyond = np.maximum(excess, 0) * (self._shared.diagonal() > 0)[:, None]
        for k in np.argsort(self.within.sum(axis=0), kind="stable").tolist():
            beyond[k] = np.maximum(beyond[k], self._sum_apart(beyond * self.within[:, [k]]))
        return self._sum_apart(beyond)

    def _sum_apart(self, values: Floats) -> Floats:
        """On each side, over circuits that have no member in common, the greatest first."""
        total = np.zeros(2)
        while values.any():
            total += values.max(axis=0)
            values = values * (self._shared[:, values.argmax(axis=0)] == 0)
        return total


@dataclass(frozen=True, eq=False)
class Wiring:
    """Planned constants, and in the last four fields the local agents' own data."""

    names: list[str]
    inside: Bools  # as in `Layout`
    shared: Ints  # as in `Overlap`
    limits: Floats
    changes: list[Change]
    tree: Ints | None  # the parents and the order of a `Nesting`; None if circuits overlap
    fallback_flows: Floats  # (circuits, 2): the kW that the members may import and export unbidden
    total_reach: Floats  # (circuits, 2): the sum of their greatest uses
    lead: Ints  # instants within which each circuit's devices obey
    patience: Ints  # instants within which they have fallen back once their agent is lost
    meter_lags: Ints  # instants by which each one's own meter may be late; 0 if it has none
    overload_times: Floats  # s
    fallen_back: float | None  # kW by which all the fallbacks differ from the baselines, if known
    members: Bools  # (agents, circuits)
    reads: Bools  # likewise: whose meter it reads
    fallbacks: Floats  # (agents, 2): the least and the greatest fallback power
    reach: Floats  # (agents, 2): the greatest uses

    @cached_property
    def wired(self) -> Bools:
        return np.asarray(self.members.any(axis=1))

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.shared)

    @cached_property
    def tolerant(self) -> Bools:
        """The circuits in which a store or PV may make room for others."""
        return self.overload_times > 0

    def select(self, agents: Ints) -> "Wiring":
        own = "members", "reads", "fallbacks", "reach"
        return replace(self, **{key: getattr(self, key)[agents] for key in own})

    def headroom(self, limits: Floats, measured: Floats | None = None) -> Floats:
        """(circuits, 2), under these limits. A load that is `measured` replaces the assumed one."""
        assumed = limits[:, 2]
        # A metered circuit's assumed load is its peak, which cannot be counted on to absorb.
        own = np.c_[assumed, np.where(self.meter_lags > 0, np.minimum(assumed, 0), assumed)]
        loads = whole_loads(self.inside, own, measured)
        least = np.where(self.tolerant, -np.inf, np.minimum(assumed @ self.inside, 0))
        loads[:, 0] = np.maximum(loads[:, 0], least)
        return np.asarray(limits[:, :2] + loads * OUTWARDS - self.fallback_flows)

    def presolve(self, headroom: Floats) -> Floats:
        """With no limit where none can bind: it is out of reach, or a tighter one covers it."""
        own, other = headroom[:, None], headroom[None]
        tighter = (other < own) | ((other == own) & self.overlap.within[:, :, None])
        implied = (self.overlap.covered[:, :, None] & tighter & (other >= 0)).any(axis=1)
        return np.where(implied | (headroom >= self.total_reach), np.inf, headroom)

    def loading(self, extents: Floats, side: int, headroom: Floats) -> Floats:
        """Each circuit's use by these kW. Less than a fallback counts only in an overloaded one."""
        beyond = extents - self.fallbacks[:, side] * OUTWARDS[side]
        strict = np.maximum(beyond, 0) @ self.members
        return np.where(headroom[:, side] < 0, beyond @ self.members, strict)

    def outermost(self, full: Bools) -> Bools:
        """Of these circuits. More headroom in one is of no use while one around it is full."""
        if self.tree is None:
            return np.asarray(full & (self.inside @ full.astype(int) == 1))
        (parents, order), covered = self.tree, np.zeros_like(full)
        for k in order[::-1].tolist():
            covered[k] = parents[k] != OUTSIDE and (covered[parents[k]] or full[parents[k]])
        return full & ~covered

    def check(self, fleet: Fleet) -> None:
        """The others count on each agent's planned range, and on its being able to fall back."""
        low, high = self.fallbacks.T
        least, most = (self.fallbacks + self.reach * OUTWARDS).T
        fits = (least - 1e-9 <= fleet.p_min) & (fleet.p_max <= most + 1e-9)
        for k in np.flatnonzero(
            self.wired & ~(fits & (fleet.p_min <= high) & (low <= fleet.p_max))
        ):
            raise InputError(
                f"on a circuit, the limits must stay from {least[k]:g} to {most[k]:g} as planned, "
                f"and include the agent's fallback power, {low[k]:g}"
            )
