"""How much of each circuit's headroom the agents who are present may share out.

An absent agent may still hold some, and nobody knows how much. So the headroom that goes unused is
dealt out too, and those present share only what they held between them. All of it is theirs
again once the same agents have been together for so long that the others must be released.
"""

import zlib

import numpy as np

from distopt_ros.core import Bools, Floats, Ints, Reduce, Steps
from distopt_ros.grid.network.wiring import Wiring

_LATE = 30  # instants after the others, from which an agent that starts may be one that restarts


class Budget:
    """Arrays are (circuits, 2), summed over the local agents."""

    def __init__(self, wiring: Wiring, ranks: Ints) -> None:
        self._wiring = wiring
        self._mark = float(sum(zlib.crc32(str(rank).encode()) for rank in ranks.tolist()))
        self._held = np.zeros_like(wiring.total_reach)
        self._company, self._instant = 0.0, -1
        self._age = self._together = 0  # in instants

    def count(self, instant: int) -> Steps[bool]:
        """Note who is present. Returns whether these agents have just joined a running fleet."""
        totals = yield Reduce(sum=np.array([[self._mark]]), max=np.array([[float(self._age)]]))
        late, new = not self._age and totals.max[0] > _LATE, instant != self._instant
        self._together = (self._together + new) * (totals.sum[0] == self._company)
        self._company, self._instant, self._age = totals.sum[0], instant, self._age + new
        return bool(late)

    def pool(self, claims: Floats, known: Bools, headroom: Floats) -> Steps[tuple[Floats, Floats]]:
        """Give up all but the `claims`. Returns the budget, and the reach of those present."""
        wiring, held = self._wiring, self._held
        self._held = np.minimum(held, claims)
        reaches = (wiring.members.T @ (wiring.reach * each) for each in (known[:, None], 1))
        totals = yield Reduce(
            sum=np.array([held, *reaches]).reshape(1, -1), min=np.array([[float(self._together)]])
        )
        held, accounted, present = totals.sum.reshape(3, *held.shape)
        unknown = wiring.total_reach - accounted
        matters = (unknown > 1e-12 * wiring.total_reach) & (totals.min[0] < wiring.patience)[
            :, None
        ]
        return np.minimum(np.maximum(held, headroom - unknown * matters), headroom), present

    def deal(self, budget: Floats, present: Floats, own: Floats, taken: Floats) -> None:
        """Hold what was granted, and of the rest a part that goes with what could still be used."""
        reach = self._wiring.members.T @ self._wiring.reach
        spare = np.clip((budget - taken) / np.maximum(present - taken, 1e-30), 0, 1)
        covered = np.clip(budget / np.maximum(taken, 1e-30), 0, 1)
        self._held = np.minimum(own * covered + spare * (reach - own), reach)

    def forfeit(self) -> None:
        self._held, self._company = np.zeros_like(self._held), 0.0
