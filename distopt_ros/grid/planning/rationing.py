"""Cuts the agents' needs down to what their circuits carry, the least urgent first.

A common level says how much of each need is met. One sum tries many levels for every circuit, and
the innermost circuits that overflow cap their members at the level that fits. Further sums do so
for those around them. The fleet as a whole is one more circuit, around all the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, Steps, clip
from distopt_ros.core.requests import summed
from distopt_ros.grid.charging.urgency import TOP_PRIORITY
from distopt_ros.grid.planning.needs import Need

_LEVELS = np.linspace(-TOP_PRIORITY, 1.01, 24)
_MOST_PASSES = 4  # In the last, all that overflow are cut at once, which may waste some room.
_MOST_NARROWINGS = 4  # of a level, to tell apart cars that all but tie


class Headroom(NamedTuple):
    """The circuits, as in `Wiring`. Arrays of pairs are in kW outwards, for import and export."""

    members: Bools
    inside: Bools
    rests: Floats
    rooms: Floats

    def use(self, extents: Floats, side: int) -> Floats:
        """Of each circuit. Drawing less than the rest counts only where the rests do not fit."""
        beyond = extents - self.rests[:, side]
        strict = np.maximum(beyond, 0) @ self.members
        return np.where(self.rooms[:, side] < 0, beyond @ self.members, strict)

    def overflow(self, uses: Floats) -> Floats:
        """The kW on each side that the circuits would turn away, of these uses by all agents."""
        beyond = np.zeros_like(uses)
        for k in np.argsort(self.inside.sum(axis=0), kind="stable").tolist():
            beyond[k] = np.maximum(uses[k] - self.inside[:, k] @ beyond - self.rooms[k], 0)
        return np.asarray(beyond.sum(axis=0))


class Rationing:
    """An extent is an agent's kW on one side, and `caps` are the greatest that it can have.

    `grain` is the fleet's greatest least power.
    """

    def __init__(
        self, needs: Sequence[Need], caps: Floats, headroom: Headroom, grain: float
    ) -> None:
        self._headroom, self._grain = headroom, grain
        self._needs = [
            np.array([need for need in needs if need.side == side]).reshape(-1, len(Need._fields))
            for side in (0, 1)
        ]
        agents, circuits = headroom.members.shape
        self._caps, self._least = caps, np.zeros(agents)
        self._least[[need.agent for need in needs]] = [need.least for need in needs]
        self._members = np.column_stack([headroom.members, np.ones(agents, bool)])
        self._within = np.zeros((circuits + 1, circuits + 1), bool)  # the row within the column
        self._within[:-1] = np.column_stack([headroom.inside, np.ones(circuits, bool)])
        np.fill_diagonal(self._within, False)

    @property
    def shares(self) -> Floats:
        """Each agent's power."""
        drawn, fed = (self._extents(side, _LEVELS[-1:])[0] for side in (0, 1))
        return np.asarray(fed - drawn)

    def trial(self) -> Steps[Floats]:
        """By side: the uses, and the agents that are on; each by level and circuit."""
        return summed(np.array([self._tried(side, _LEVELS) for side in (0, 1)]))

    def run(self, sums: Floats, fleet_rooms: Floats) -> Steps[float]:
        """Go on from a `trial`. Returns the sum of all agents' shares."""
        rooms = np.vstack([self._headroom.rooms, fleet_rooms])
        done = np.zeros(rooms.shape, bool)
        for left in reversed(range(_MOST_PASSES)):
            over = (rooms + 1e-9 < sums[:, 0, -1].T) & ~done
            if not over.any():
                break
            over &= ~(self._within.T @ over) | (not left)
            yield from self._cut(over, sums, rooms)
            done |= over
            sums = yield from self.trial()
        return float(sums[1, 0, -1, -1] - sums[0, 0, -1, -1])

    def _cut(self, over: Bools, sums: Floats, rooms: Floats) -> Steps[None]:
        trials = {
            (k, side): (_LEVELS, sums[side, :, :, k]) for k, side in np.argwhere(over).tolist()
        }
        caps = self._caps.copy()
        for left in reversed(range(_MOST_NARROWINGS + 1)):
            finer = {}
            for (k, side), (levels, (uses, on)) in trials.items():
                rung = int(np.searchsorted(uses[1:-1], rooms[k, side], side="right"))
                ends, step = levels[rung : rung + 2], uses[rung + 1] - uses[rung]
                # A blend of two levels could leave several agents below their least power.
                if left and on[rung] != on[rung + 1] and step > 1.5 * self._grain > 0:
                    finer[k, side] = np.linspace(ends[0], ends[1], len(levels))
                else:
                    part = (rooms[k, side] - uses[rung]) / step if step > 0 else 0.0
                    caps[:, side] = np.minimum(caps[:, side], self._cap(k, side, ends, part))
            if not finer:
                break
            tried = [self._tried(side, levels)[:, :, k] for (k, side), levels in finer.items()]
            found = yield from summed(np.array(tried))
            trials = {key: (finer[key], each) for key, each in zip(finer, found, strict=True)}
        self._caps = caps

    def _cap(self, circuit: int, side: int, ends: Floats, part: float) -> Floats:
        below, above = self._extents(side, ends)
        cap, headroom = below + max(part, 0.0) * (above - below), self._headroom
        if circuit < len(headroom.rooms) and headroom.rooms[circuit, side] >= 0:
            cap = np.maximum(cap, headroom.rests[:, side])  # Room for that is always kept.
        return np.where(self._members[:, circuit], cap, np.inf)

    def _tried(self, side: int, levels: Floats) -> Floats:
        extents = self._extents(side, levels)
        uses = np.column_stack([self._headroom.use(extents, side), extents.sum(axis=1)])
        return np.array([uses, np.sign(extents) @ self._members])

    def _extents(self, side: int, levels: Floats) -> Floats:
        agent, _, least, most, priority, *_ = self._needs[side].T
        taken = clip((levels[:, None] + priority) * most, 0 * most, most)
        extents = np.zeros((len(self._least), len(levels)))
        np.add.at(extents, agent.astype(int), (taken * (taken >= least)).T)
        extents = np.minimum(extents.T, self._caps[:, side])
        return np.asarray(extents * (extents >= self._least - 1e-9))
