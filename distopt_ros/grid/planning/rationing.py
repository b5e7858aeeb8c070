"""Cuts the agents' needs down to what their circuits carry, the least urgent first.

A common level says how much of each need is met. One sum tries many levels for every circuit, and
the innermost circuits that overflow cap their members at the level that fits. Further sums do so
for those around them. The fleet as a whole is one more circuit, around all the others.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from distopt_ros.core import Bools, Floats, Steps, clip
from distopt_ros.core.requests import summed
from distopt_ros.grid.charging.urgency import TOP_PRIORITY
from distopt_ros.grid.network.wiring import OUTWARDS, Wiring
from distopt_ros.grid.resources.base import Need

_LEVELS = np.linspace(-TOP_PRIORITY, 1.01, 24)
_MOST_PASSES = 4  # In the last, all that overflow are cut at once, which may waste some.
_MOST_NARROWINGS = 4  # of a level, to tell apart cars that all but tie


class Rationing:
    """An extent is an agent's kW on one side, and `caps` are the greatest that it can have.

    `grain` is the fleet's greatest least power.
    """

    def __init__(
        self,
        needs: Mapping[int, Sequence[Need]],
        caps: Floats,
        wiring: Wiring,
        headroom: Floats,
        grain: float,
    ) -> None:
        self._wiring, self._headroom, self._grain = wiring, headroom, grain
        rows = [(agent, *need[:4]) for agent, own in needs.items() for need in own]
        self._needs = [np.reshape([x for x in rows if x[1] == side], (-1, 5)) for side in (0, 1)]
        agents, circuits = wiring.members.shape
        # In a circuit that the fallbacks alone overload, nobody may go beyond theirs.
        strained = wiring.members @ (headroom < 0)
        fallbacks = np.maximum(wiring.fallbacks * OUTWARDS, 0)
        self._caps = np.where(strained, np.minimum(caps, fallbacks), caps)
        self._least = np.zeros(agents)
        self._least[[row[0] for row in rows]] = [row[2] for row in rows]
        self._members = np.column_stack([wiring.members, np.ones(agents, bool)])
        self._within = np.zeros((circuits + 1, circuits + 1), bool)  # the row within the column
        self._within[:-1] = np.column_stack([wiring.overlap.within, np.ones(circuits, bool)])

    @property
    def shares(self) -> Floats:
        """Each agent's power."""
        drawn, fed = (self._extents(side, _LEVELS[-1:])[0] for side in (0, 1))
        return np.asarray(fed - drawn)

    def trial(self) -> Steps[Floats]:
        """By side: the uses, and the agents that are on; each by level and circuit."""
        return summed(np.array([self._tried(side, _LEVELS) for side in (0, 1)]))

    def run(self, sums: Floats, fleet_headroom: Floats) -> Steps[float]:
        """Go on from a `trial`. Returns the sum of all agents' shares."""
        headroom = np.vstack([self._headroom, fleet_headroom])
        done = np.zeros(headroom.shape, bool)
        for left in reversed(range(_MOST_PASSES)):
            over = (headroom + 1e-9 < sums[:, 0, -1].T) & ~done
            if not over.any():
                break
            over &= ~(self._within.T @ over) | (not left)
            yield from self._cut(over, sums, headroom)
            done |= over
            sums = yield from self.trial()
        return float(sums[1, 0, -1, -1] - sums[0, 0, -1, -1])

    def _cut(self, over: Bools, sums: Floats, headroom: Floats) -> Steps[None]:
        trials = {
            (k, side): (_LEVELS, sums[side, :, :, k]) for k, side in np.argwhere(over).tolist()
        }
        caps = self._caps.copy()
        for left in reversed(range(_MOST_NARROWINGS + 1)):
            finer = {}
            for (k, side), (levels, (uses, on)) in trials.items():
                index = int(np.searchsorted(uses[1:-1], headroom[k, side], side="right"))
                ends, step = levels[index : index + 2], uses[index + 1] - uses[index]
                # A blend of two levels could leave several agents below their least power.
                if left and on[index] != on[index + 1] and step > 1.5 * self._grain > 0:
                    finer[k, side] = np.linspace(ends[0], ends[1], len(levels))
                else:
                    part = (headroom[k, side] - uses[index]) / step if step > 0 else 0.0
                    caps[:, side] = np.minimum(caps[:, side], self._cap(k, side, ends, part))
            if not finer:
                break
            tried = [self._tried(side, levels)[:, :, k] for (k, side), levels in finer.items()]
            found = yield from summed(np.array(tried))
            trials = {key: (finer[key], each) for key, each in zip(finer, found, strict=True)}
        self._caps = caps

    def _cap(self, circuit: int, side: int, ends: Floats, part: float) -> Floats:
        below, above = self._extents(side, ends)
        cap = below + max(part, 0.0) * (above - below)
        if circuit < len(self._headroom) and self._headroom[circuit, side] >= 0:
            # The fallback always fits.
            cap = np.maximum(cap, self._wiring.fallbacks[:, side] * OUTWARDS[side])
        return np.where(self._members[:, circuit], cap, np.inf)

    def _tried(self, side: int, levels: Floats) -> Floats:
        extents = self._extents(side, levels)
        uses = self._wiring.loading(extents, side, self._headroom), extents.sum(axis=1)
        return np.array([np.column_stack(uses), np.sign(extents) @ self._members])

    def _extents(self, side: int, levels: Floats) -> Floats:
        agent, _, least, most, priority = self._needs[side].T
        taken = clip((levels[:, None] + priority) * most, 0 * most, most)
        extents = np.zeros((len(self._least), len(levels)))
        np.add.at(extents, agent.astype(int), (taken * (taken >= least)).T)
        extents = np.minimum(extents.T, self._caps[:, side])
        return np.asarray(extents * (extents >= self._least - 1e-9))
