"""What the agents who take no part are drawing. Their devices are at their fallback."""

import numpy as np

from distopt_ros.core import Reduce, Steps


class IdleFallback:
    """An empty station draws no fallback. The agents note those whenever the most are present."""

    def __init__(self) -> None:
        self._own: float | None = None
        self._total = self._agents = 0.0

    def of_absent(self, own: float) -> Steps[float]:
        """One sum. `own` is the kW of the local agents' fallback that no car would draw now."""
        self._own = own if self._own is None else self._own  # A restart has forgotten its part.
        noted = np.array([[self._total, self._agents]])
        totals = yield Reduce(sum=np.array([[own, self._own]]), max=noted)
        (now, before), (self._total, self._agents) = totals.sum.tolist(), totals.max.tolist()
        if totals.network.agents < self._agents:
            return float(max(self._total - before, 0.0))
        self._own, self._total, self._agents = own, now, totals.network.agents
        return 0.0
