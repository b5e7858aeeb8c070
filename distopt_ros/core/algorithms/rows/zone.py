"""What is known of the supply of the agents that share an innermost row, and so a price."""

import numpy as np

from distopt_ros.core import FAR, Fleet, Floats
from distopt_ros.core.algorithms.convex.dual_newton import binary_middle, kinks_between
from distopt_ros.core.algorithms.rows.curves import ANYWHERE, Curve, Position

TRIALS = 13
_AROUND = np.array([-1 / 8, -1 / 200, -1e-4, 0, 1e-4, 1 / 200, 1 / 8])  # in widths of the gap
_ALL = np.arange(2 * TRIALS)  # the least supply at each trial, and then the most
_INNER = np.delete(_ALL, [TRIALS - 1, TRIALS])  # less those that say nothing of a kink at an end
_PRECISION = 1e-11  # relative, in power
_NOTHING = np.zeros(2 * TRIALS), np.full(TRIALS - 1, FAR), np.full(TRIALS - 1, -FAR)
_EPSILON = float(np.finfo(float).eps)


class Zone:
    """Every agent keeps each zone's curve, from the same sums. Only its members have `own` ones."""

    def __init__(self, local: Fleet | None, trials: Floats) -> None:
        self.trials: Floats | None = trials  # for the next sum
        self._local = local
        self._bends: dict[float, tuple[float, float]] = {}  # of each gap, by its lower price
        nothing = np.empty(0, dtype=complex)
        self.curve = Curve(nothing, np.empty(0))
        self.own = Curve(nothing, np.empty((0, len(local) if local else 0)))
        self._supply = np.empty((2 * TRIALS, 0))

    def offer(self) -> tuple[Floats, Floats, Floats]:
        """The local supply at the trials, and the first and last kink in each gap between them."""
        fleet, prices = self._local, self.trials
        if fleet is None or prices is None:
            return _NOTHING
        if (fleet.p_min == fleet.p_max).all():
            self._supply = fleet.p_min[None].repeat(2 * TRIALS, axis=0)
            return self._supply.sum(axis=1), *_NOTHING[1:]
        self._supply = np.concatenate(fleet.cost.supply(prices, fleet.p_min, fleet.p_max))
        return self._supply.sum(axis=1), *_outer_kinks(fleet, prices)

    def learn(self, supply: Floats, first: Floats, last: Floats) -> None:
        """Take what `offer` comes to over all agents."""
        assert self.trials is not None
        if self.trials[0] == -FAR and supply[0] == supply[-1]:
            self.curve, self.own = Curve(ANYWHERE, supply[:2]), Curve(ANYWHERE, self._supply[:2])
            return
        prices, exact = self.trials.copy(), _ALL
        if prices[0] == -FAR:  # Beyond its kinks the supply is flat, so the curve may end there.
            prices[0], prices[-1] = min(first[0], prices[1]), max(last[-1], prices[-2])
            exact = _INNER
        ends = prices.tolist()
        for left, right, *bend in zip(ends, ends[1:], first.tolist(), last.tolist(), strict=False):
            if left < right:
                self._bends[left] = bend[0], bend[1]
        new = np.concatenate([prices, prices + 1j])[exact]
        keys, chosen = np.unique(np.concatenate([self.curve.keys, new]), return_index=True)
        self.curve = Curve(keys, np.concatenate([self.curve.totals, supply[exact]])[chosen])
        if self._local is not None:
            self.own = Curve(keys, np.concatenate([self.own.totals, self._supply[exact]])[chosen])

    def aim(self, position: Position) -> None:
        """Choose further trials, unless the curve is exact at this position."""
        (keys, totals), self.trials = self.curve, None
        left = int(keys.searchsorted(position.ends[0], side="right")) - 1 if self._bends else -1
        if not 0 <= left < len(keys) - 1:
            return
        low, high = keys[left : left + 2].real.tolist()
        first, last = self._bends.get(low, (FAR, -FAR))
        if first > last or high - low <= 2 * _EPSILON * abs(low) + 1e-300:
            return
        below, above = totals[left : left + 2].tolist()
        total = self.curve.total(position)
        size = max(abs(total), min(totals[-1] - totals[0], 1.0))
        if min(total - below, above - total) <= _PRECISION * size:
            return
        around = position.price + (last - first) * _AROUND
        inner = np.clip([*around, (first + last) / 2, binary_middle(first, last)], first, last)
        self.trials = np.array([low, first, *np.sort(inner), last, high])


def _outer_kinks(fleet: Fleet, prices: Floats) -> tuple[Floats, Floats]:
    """`kinks_between` over all the agents. Where nothing is curved, one sort finds them."""
    if fleet.cost.curved() is not False:
        first, last = kinks_between(fleet, prices)
        return first.min(axis=1), last.max(axis=1)
    kinks = fleet.cost.kinks(fleet.p_min, fleet.p_max)[:, fleet.p_min < fleet.p_max].ravel()
    kinks.sort()
    starts, ends = kinks.searchsorted(prices[:-1], side="right"), kinks.searchsorted(prices[1:])
    first, last = kinks.take(starts, mode="clip"), kinks.take(ends - 1, mode="clip")
    first[starts >= ends], last[starts >= ends] = FAR, -FAR
    return first, last
