"""A run's figures over the time that is on offer, and hour by hour."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.grid.planning.offer import HOUR
from distopt_ros.results.market.scores import pjm_2025_intervals, pjm_score, ratio, tracking_figures

_SHORTEST = 600.0  # s that can be scored


class ScoredHour(NamedTuple):
    time: float  # s from the run's start
    seconds: float
    capacity: float
    pjm_score: float
    pjm_2025_score: float


def held_targets(targets: Floats) -> tuple[Ints, Floats]:
    """The positions from the first target to the last, and the target that stood at each."""
    known = np.flatnonzero(np.isfinite(targets))
    scored = np.arange(known[0], known[-1] + 1) if known.size else known
    return scored, targets[known[np.searchsorted(known, scored, side="right") - 1]]


class Delivery(NamedTuple):
    """Deviations from the baseline. An instant with no capacity on offer is not scored."""

    target: Floats
    response: Floats
    capacity: Floats
    period: float
    times: Floats | None = None  # of the instants, from the run's start; by default without gaps
    clock: float = 0.0  # s after midnight at the run's start
    shift_precision: bool = False

    def figures(self) -> dict[str, Any]:
        """Of the offered instants end to end, each as a part of its own capacity."""
        sold, peak = self.capacity > 0, float(self.capacity.max(initial=0))
        scale = peak / self.capacity[sold]
        series = self.target[sold] * scale, self.response[sold] * scale
        return tracking_figures(*series, self.period, peak, shift_precision=self.shift_precision)

    def hours(self) -> list[ScoredHour]:
        """Cut at each hour of the clock, where the capacity changes, and at each gap."""
        hours: list[ScoredHour] = []
        times: Any = self.period * np.arange(len(self.target)) if self.times is None else self.times
        for first, end in pairwise(self._cuts(times)):
            if capacity := float(self.capacity[first]):
                run = self.target[first:end], self.response[first:end], self.period, capacity
                retired = pjm_score(*run, shift_precision=self.shift_precision).total
                scores, shares = pjm_2025_intervals(*run, opening=not hours)
                span = float(times[first]), (end - first) * self.period
                hours.append(
                    ScoredHour(
                        *span, capacity, retired, ratio(float(scores @ shares), shares.sum())
                    )
                )
        return hours

    def _cuts(self, times: Floats) -> list[int]:
        """A stretch that is too short to score joins the hour beside it."""
        cuts, period = [0], self.period
        breaks = (np.diff(self.capacity) != 0) | (np.diff(times) > 1.5 * period)
        changes = (np.flatnonzero(breaks) + 1).tolist()
        for first, end in pairwise([0, *changes, len(self.capacity)]) if len(self.capacity) else ():
            offset = self.clock + float(times[first]) - first * period
            since, until = offset + first * period + _SHORTEST, offset + end * period - _SHORTEST
            within = range(int(since // HOUR) + 1, int(np.ceil(until / HOUR)))
            cuts += [*(round((hour * HOUR - offset) / period) for hour in within), end]
        return sorted(set(cuts))
