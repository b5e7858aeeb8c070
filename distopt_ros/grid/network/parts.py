"""Dispatch that counts on no power that might vanish.

Any agent may be released at any time, so one's export makes no headroom for another's import.
That is a plain problem with rows, once each agent is cut in three at two pivots: the part below
them counts against its circuits' import, and the part above against their export.
"""

import numpy as np

from distopt_ros.core import Bools, Cost, Fleet, Floats, Ints, Steps, clip
from distopt_ros.core.algorithms.base import Algorithm, Outcome, Setup
from distopt_ros.core.algorithms.registry import row_form
from distopt_ros.core.algorithms.rows.base import WithinRows
from distopt_ros.core.rows import OUTSIDE, Nesting, Rows

_MOST_SUMS = 40  # of an instant; what is left of it goes to the guard


class Parts:
    """The rows are every circuit's import, and then every circuit's export."""

    def __init__(self, members: Bools, tree: Ints | None = None) -> None:
        (n, count), nesting = members.shape, None
        columns = np.zeros((3 * n, 2 * count))
        columns[:n, :count] = columns[-n:, count:] = members
        if tree is not None:
            parents, order = tree
            zones = np.where(members.any(axis=1), order[members[:, order].argmax(axis=1)], OUTSIDE)
            exporting = [
                np.where(each == OUTSIDE, OUTSIDE, each + count) for each in (parents, zones)
            ]
            nesting = Nesting(
                np.r_[parents, exporting[0]],
                np.r_[order, order + count],
                np.r_[zones, np.full(n, OUTSIDE), exporting[1]],
            )
        self._none = np.full(count, np.inf)
        self.rows = Rows(columns, self._none, self._none, (), np.zeros(3 * n), nesting)
        self._costs: tuple[Cost, Cost] | None = None

    def fleet(self, window: Fleet, fallbacks: Floats, pivots: Floats, headroom: Floats) -> Fleet:
        if self._costs is None or self._costs[0] is not window.cost:
            self._costs = window.cost, window.cost.select(np.tile(np.arange(len(window)), 3))
        low, high = (
            -np.concatenate([headroom[:, 0], self._none]),
            np.append(self._none, headroom[:, 1]),
        )
        origin = np.concatenate([fallbacks[:, 0], np.zeros(len(fallbacks)), fallbacks[:, 1]])
        rows = Rows(self.rows.columns, low, high, (), origin, self.rows.nesting)
        return Fleet(self._costs[1], cut(window.p_min, pivots), cut(window.p_max, pivots), rows)


def cut(power: Floats, pivots: Floats) -> Floats:
    low, high = pivots.T
    return np.concatenate([np.minimum(power, low), clip(power, low, high), np.maximum(power, high)])


def joined(parts: Floats, pivots: Floats) -> Floats:
    below, between, above = parts.reshape(3, -1)
    return np.asarray((below - pivots[:, 0]) + between + (above - pivots[:, 1]))


class InParts(Algorithm):
    """Set `limits` before each `solve`: the fallbacks, the pivots and the headroom."""

    def __init__(self, name: str, setup: Setup, parts: Parts) -> None:
        super().__init__(setup)
        self._parts = parts
        inner = row_form(name, parts.rows.nesting)(setup)
        assert isinstance(inner, WithinRows)
        self.inner = inner
        self.limits = (np.empty((0, 2)),) * 3

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        inner, pivots, self.details = self.inner, self.limits[1], {}
        inner.power, answer = cut(self.power, pivots), None
        whole = self._parts.fleet(fleet, *self.limits)
        steps = inner.solve(whole, demand + pivots.sum(axis=1))
        for _ in range(_MOST_SUMS):
            try:
                request = steps.send(answer)
            except StopIteration as stop:
                outcome: Outcome = stop.value
                self.details = inner.details
                return outcome
            finally:
                self.power = joined(inner.power, pivots)
            answer = yield request
        return Outcome(converged=False)
