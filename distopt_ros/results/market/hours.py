"""A run's figures over the time that is on offer, and hour by hour."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.grid.calendar import HOUR
from distopt_ros.results.market.scores import (
    LEAST_PRECISION,
    SAMPLE_STEP,
    Score,
    pjm_2025_intervals,
    pjm_score,
    ratio,
    tracking_figures,
)

SHORTEST = 600.0  # s that can be scored
_LEAST_METERED = 0.5  # of the instants, for a score


class ScoredHour(NamedTuple):
    time: float  # s from the run's start
    seconds: float
    capacity: float
    pjm_score: float
    pjm_2025_score: float
    credited: float  # kW of the capacity that the fleet has shown, as a mean over the hour

    def figures(self) -> dict[str, float]:
        return {name: x for name, x in self._asdict().items() if name != "credited"}


def held_targets(targets: Floats) -> tuple[Ints, Floats]:
    """The positions from the first target to the last, and the target that stood at each."""
    known = np.flatnonzero(np.isfinite(targets))
    scored = np.arange(known[0], known[-1] + 1) if known.size else known
    return scored, targets[known[np.searchsorted(known, scored, side="right") - 1]]


class Delivery(NamedTuple):
    """Deviations from the baseline. An instant with no capacity on offer is not scored.

    A response that is not known is NaN. It is scored as no response, and is not credited.
    """

    target: Floats
    response: Floats
    capacity: Floats
    period: float
    times: Floats | None = None  # of the instants, from the run's start; by default without gaps
    clock: float = 0.0  # s after midnight at the run's start
    shift_precision: bool = False
    reach: Floats | float = math.inf  # plus-or-minus kW that the devices could have given
    idle: float = 0.0  # the response of a fleet that does nothing

    def figures(self) -> dict[str, Any]:
        """Of the offered instants end to end, each as a part of its own capacity."""
        offered, peak = self.capacity > 0, float(self.capacity.max(initial=0))
        unknown = np.isnan(self.response[offered])
        sold = offered & _enough(unknown)
        scale = peak / self.capacity[sold]
        series = self.target[sold] * scale, np.nan_to_num(self.response[sold]) * scale
        figures = tracking_figures(*series, self.period, peak, shift_precision=self.shift_precision)
        if unscored := self._obstacle(unknown):
            scores = [x for x in figures if x.startswith(("pjm", "qualifies"))]
            scores += [x for x in figures if x.startswith("thesis") and self.period > SAMPLE_STEP]
            figures |= dict.fromkeys(scores)
        elif figures["qualifies"] is None:
            unscored = "the target never leaves the baseline"
        else:
            followed = self._follows(figures["pjm_precision_score"], sold)
            figures |= {"followed": followed, "qualifies": figures["qualifies"] and followed}
        notes = {"unscored": unscored, "assumed_share": unknown.any() and float(unknown.mean())}
        return figures | {name: note for name, note in notes.items() if note}

    def hours(self) -> list[ScoredHour]:
        """Cut at each hour of the clock, where the capacity changes, and at each gap."""
        hours: list[ScoredHour] = []
        times, reach = self._times(), np.broadcast_to(self.reach, self.target.shape)
        for first, end in self._stretches():
            capacity, unknown = float(self.capacity[first]), np.isnan(self.response[first:end])
            score, score_2025 = Score(), math.nan
            if self._is_long(first, end) and self.period <= SAMPLE_STEP and _enough(unknown):
                response = np.nan_to_num(self.response[first:end])
                run = self.target[first:end], response, self.period, capacity
                score = pjm_score(*run, shift_precision=self.shift_precision)
                scores, shares = pjm_2025_intervals(*run, opening=not hours)
                score_2025 = ratio(float(scores @ shares), shares.sum())
            shown = np.fmin(capacity, np.fmax.reduce(reach[first:end])) * (1 - unknown.mean())
            credited = float(shown) if self._follows(score.precision, slice(first, end)) else 0.0
            span = float(times[first]), (end - first) * self.period
            hours.append(ScoredHour(*span, capacity, score.total, score_2025, credited))
        return hours

    def _follows(self, precision: float, rows: Any) -> bool:
        """Noise correlates with any signal at some shift, so a score alone does not tell."""
        target = self.target[rows]
        missed, idly = (
            np.abs(x - target).sum() for x in (np.nan_to_num(self.response[rows]), self.idle)
        )
        beats_idling = not self.idle or missed < (1 - LEAST_PRECISION) * idly
        return bool(precision >= LEAST_PRECISION and beats_idling)

    def _obstacle(self, unknown: Any) -> str:
        """To PJM's scores. `unknown` runs over the offered instants."""
        if len(self.target) and not len(unknown):
            return "nothing was on offer"
        if not _enough(unknown):
            return f"the delivered power is unknown in {unknown.mean():.0%} of the instants"
        if self.period > SAMPLE_STEP:
            return (
                f"PJM compares with the signal every {SAMPLE_STEP:g} s, and a period of "
                f"{self.period:g} s hides what that does in between"
            )
        if not any(self._is_long(*each) for each in self._stretches()):
            return "PJM's score needs 10 minutes of data, without a break or a change of capacity"
        return ""

    def _is_long(self, first: int, end: int) -> bool:
        return (end - first) * self.period >= SHORTEST - 1e-6

    def _times(self) -> Any:
        return self.period * np.arange(len(self.target)) if self.times is None else self.times

    def _stretches(self) -> list[tuple[int, int]]:
        """Those on offer. One that is too short to score joins the hour beside it."""
        cuts, period, times = [0], self.period, self._times()
        breaks = (np.diff(self.capacity) != 0) | (np.diff(times) > 1.5 * period)
        changes = (np.flatnonzero(breaks) + 1).tolist()
        for first, end in pairwise([0, *changes, len(self.capacity)]) if len(self.capacity) else ():
            offset = self.clock + float(times[first]) - first * period
            since, until = offset + first * period + SHORTEST, offset + end * period - SHORTEST
            within = range(int(since // HOUR) + 1, int(np.ceil(until / HOUR)))
            cuts += [*(round((hour * HOUR - offset) / period) for hour in within), end]
        return [each for each in pairwise(sorted(set(cuts))) if self.capacity[each[0]]]


def _enough(unknown: Any) -> bool:
    return bool(unknown.sum() <= (1 - _LEAST_METERED) * len(unknown))
