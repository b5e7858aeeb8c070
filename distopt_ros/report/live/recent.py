"""The last hour of a run, in memory of a fixed size, and its running score."""

import math
from typing import Any

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.calendar import HOUR
from distopt_ros.results.market.hours import Delivery, held_targets
from distopt_ros.results.market.scores import SAMPLE_STEP
from distopt_ros.results.record import Overview
from distopt_ros.results.rows import Row

PLOTTED = 600  # instants


class Recent:
    """A subscriber and a display of the ledger. A final row replaces the one that was shown."""

    def __init__(self, overview: Overview) -> None:
        self._overview, self._hour = overview, math.ceil(HOUR / overview.period)
        self._rows = np.full((max(self._hour, PLOTTED), 4), np.nan)
        self._site = np.full((len(self._rows), 5), np.nan)  # as `meter_chart` takes them
        self._circuit = [list(overview.circuits).index(name) for name in overview.metered[:1]]
        self._newest = -1
        self._figures: dict[str, Any] = {}
        self._scored_at = -math.inf

    def __call__(self, row: Row) -> None:
        capacity = row.offered if self._overview.offer else self._overview.scored_capacity
        self._rows[row.instant % len(self._rows)] = row.instant, row.target, row.delivered, capacity
        self._newest = max(self._newest, row.instant)
        if self._circuit and row.circuits:
            imports, *limits = np.array(row.circuits[:3])[:, self._circuit[0]]
            self._site[row.instant % len(self._rows)] = imports, row.loads[0], row.pv[0], *limits

    def last(self, count: int) -> Floats:
        """The times, targets, delivered powers and capacities of up to that many instants."""
        instants = np.arange(max(self._newest + 1 - count, 0), self._newest + 1)
        rows = self._rows[instants % len(self._rows)]
        return (rows[rows[:, 0] == instants] * [self._overview.period, 1, 1, 1]).T

    def site(self, times: Floats) -> Floats:
        """Of the first circuit that has a meter, at times that `last` gave."""
        return self._site[np.round(times / self._overview.period).astype(int) % len(self._site)].T

    def figures(self) -> dict[str, Any]:
        """As in summary.json, and the `seconds` that they cover."""
        period, middle = self._overview.period, self._overview.middle
        now = self._newest * period
        if now - self._scored_at >= SAMPLE_STEP or self._figures["seconds"] < SAMPLE_STEP:
            _, target, delivered, capacity = self.last(self._hour)
            scored, target = held_targets(target)
            powers = target - middle, delivered[scored] - middle
            figures = Delivery(*powers, capacity[scored], period).figures()
            seconds = np.count_nonzero(capacity[scored]) * period
            self._figures, self._scored_at = figures | {"seconds": seconds}, now
        return self._figures
