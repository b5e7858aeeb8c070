"""The distributed search for the price of an on/off fleet.

At a price λ a unit rises if its cost per kW is below λ, and the penalty γ leaves λ/γ of the
demand unmet. Each sum along the tree sorts the undecided units into bins by cost per kW; all
bins but one are then decided. Units that tie are sorted by rank.
"""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import FAR, Bools, Floats, Ints, Reduce, Steps
from distopt_ros.core.costs.on_off import per_kilowatt

_BINS = 12


class Market(NamedTuple):
    """The local units, and what every agent knows of the rest."""

    rise: Floats
    rise_cost: Floats
    rank: Ints
    penalty: float
    prices: tuple[float, float]  # the least and the greatest cost per kW
    ranks: tuple[float, float]


class Assignment(NamedTuple):
    """A state of the fleet, with its network-wide totals."""

    risen: Bools
    need: float  # kW of the demand that are unmet
    spent: float

    def value(self, penalty: float) -> float:
        return self.spent + penalty / 2 * self.need**2


class Cut(NamedTuple):
    """The optimum if one unit, the marginal one, could rise in part."""

    price: float
    below: Assignment  # without the marginal unit
    above: Assignment  # with it; the same as `below` if there is none

    def bound(self, penalty: float) -> float:
        """The Lagrangian dual at this price: no plan costs less."""
        return self.below.spent + self.price * (self.below.need - self.price / (2 * penalty))


def find_cut(market: Market, start: Assignment, undecided: Bools) -> Steps[Cut]:
    """Raise the cheapest of the `undecided` units, none of which has risen in `start`."""
    risen, need, spent = start
    key, (low, high) = per_kilowatt(market.rise_cost, market.rise), market.prices
    tie: float | None = None  # the cost per kW of all the undecided, once rank is the key
    while True:
        place = np.clip((key - low) / (high - low or 1.0) * _BINS, 0, _BINS - 1).astype(int)
        member = undecided[:, None] & (place[:, None] == np.arange(_BINS))
        totals = yield Reduce(
            sum=np.hstack(
                [member * market.rise[:, None], member * market.rise_cost[:, None], member]
            ),
            max=np.where(member, key[:, None], -FAR),
            min=np.where(member, key[:, None], FAR),
        )
        rises, costs, counts = totals.sum.reshape(3, _BINS).tolist()
        for index in np.flatnonzero(counts).tolist():
            low, high = float(totals.min[index]), float(totals.max[index])
            cheapest, dearest = (low, high) if tie is None else (tie, tie)
            below = Assignment(risen, need, spent)
            if market.penalty * need <= cheapest:
                return Cut(market.penalty * need, below, below)
            above = Assignment(risen | member[:, index], need - rises[index], spent + costs[index])
            if market.penalty * above.need >= dearest:
                risen, need, spent = above
                continue
            if counts[index] == 1:
                return Cut(cheapest, below, above)
            undecided = member[:, index]
            if low == high:
                tie, key, (low, high) = cheapest, market.rank.astype(float), market.ranks
            break
        else:
            whole = Assignment(risen, need, spent)
            return Cut(market.penalty * need, whole, whole)
