"""`binary-price`: the default algorithm for on/off units."""

from typing import ClassVar

import numpy as np

from distopt_ros.core import FAR, Bools, Fleet, Floats, InputError, Reduce, Steps, columns
from distopt_ros.core.algorithms.base import Options, Outcome
from distopt_ros.core.algorithms.on_off.price_cut import Assignment, Cut, Market, find_cut
from distopt_ros.core.algorithms.on_off.switching import Switching, beyond_reach
from distopt_ros.core.costs.on_off import DEFAULT_PENALTY, UnitStates, per_kilowatt

_SEATS = 13  # offers in a pass, beside that of the best single flip
_MOST_PASSES = 200
_BULKY = 6.0  # times the geometric mean of the units' powers
_REFILLS = 3
_WIDE_GAP = 0.01  # of the cost; above it the agents are four times as patient
_ROUNDING = 1e-12


class BinaryPrice(Switching):
    """Dispatch by a price, then by flips and swaps while they pay.

    With the price λ of `price_cut`, the cost of any assignment of states is

        bound + Σ regretᵢ + γ/2 (unmet demand − λ/γ)²,    regretᵢ = |cᵢ − λ pᵢ|,

    where the sum is over the units that go against the price. So only units of small regret are
    worth moving. In each pass a few of them, elected in the pass before, offer a flip, and every
    agent works out the same best combination of the offers. An assignment that was not among the
    combinations moves some other unit and pays its regret, which raises the bound, often to the
    cost itself.

    Options:
        penalty: γ.
        patience: Passes without gain, after which the search ends.

    >>> from distopt_ros import solve_on_off
    >>> found = solve_on_off(power=[3, 1], cost=[2, 1], demand=2.8, penalty=4)
    >>> found.on.tolist(), found.gap
    ([1, 0], 0.0)

    Reference: it is ours, a Lagrangian relaxation with local search. docs/on-off.md describes it.
    """

    defaults: ClassVar[Options] = {"penalty": DEFAULT_PENALTY, "patience": 12}

    @classmethod
    def check_options(cls, options: Options) -> None:
        super().check_options(options)
        if options["patience"] < 0:
            raise InputError(f"the option patience cannot be negative: {options['patience']}")

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        units, rank = self._open(fleet), self.setup.rank
        rise, free = units.rise, units.rise > 0
        keys = columns(per_kilowatt(units.rise_cost, rise), rank.astype(float))
        ones, sizes = free.astype(float), np.log(np.where(free, rise, 1.0))
        totals = yield Reduce(
            sum=columns(demand - units.base_power, units.base_cost, rise, ones, sizes),
            max=np.where(free[:, None], keys, -FAR),
            min=np.where(free[:, None], keys, FAR),
        )
        need, spent, capacity, count, size = totals.sum.tolist()
        prices, ranks = zip(totals.min.tolist(), totals.max.tolist(), strict=True)
        market = Market(rise, units.rise_cost, rank, self.penalty, prices, ranks)
        cut = yield from find_cut(market, Assignment(np.zeros_like(free), need, spent), free)
        plan = self._cheapest(cut.below, cut.above)
        self._publish(units, plan, cut, cut.bound(self.penalty))
        bulky = _BULKY * np.exp(size / max(count, 1))
        if count > _SEATS and cut.below.need - cut.above.need > bulky:
            for upward in (False, True):
                plan = self._cheapest(plan, (yield from self._refill(market, cut, upward)))
                self._publish(units, plan, cut, cut.bound(self.penalty))
        settled = yield from self._trade(units, plan, cut)
        return Outcome(settled, beyond_reach(need, capacity))

    def _refill(self, market: Market, cut: Cut, upward: bool) -> Steps[Assignment]:
        """Round a bulky marginal unit, and price the smaller ones again to make up for it.

        That can take thousands of flips, which passes would find only a few at a time.
        """
        best = self._cheapest(cut.below, cut.above)
        for _ in range(_REFILLS):
            if cut.below is cut.above:
                break
            plan = cut.above if upward else cut.below
            room = abs(plan.need - cut.price / self.penalty)
            movable = (cut.below.risen if upward else ~cut.above.risen) & (market.rise > 0)
            movable &= market.rise < room
            if upward:
                totals = yield Reduce(sum=columns(market.rise, market.rise_cost) * movable[:, None])
                power, cost = totals.sum.tolist()
                plan = Assignment(plan.risen & ~movable, plan.need + power, plan.spent - cost)
            cut = yield from find_cut(market, plan, movable)
            best = self._cheapest(best, cut.below, cut.above)
        return best

    def _trade(self, units: UnitStates, plan: Assignment, cut: Cut) -> Steps[bool]:
        """Passes of offers. False if they still paid when the last was over."""
        dual = bound = cut.bound(self.penalty)
        free = units.rise > 0
        regret = np.where(free, np.abs(units.rise_cost - cut.price * units.rise), FAR)
        seated, idle = np.zeros((len(free), _SEATS + 1), dtype=bool), -1
        for count in range(_MOST_PASSES):
            value = plan.value(self.penalty)
            noise = _ROUNDING * max(abs(value), abs(plan.spent))
            wide = value - bound > _WIDE_GAP * abs(value)
            patience = self.setup.options["patience"] * (4 if wide else 1)
            if value - bound <= noise or idle >= patience:
                return True
            direction = np.where(plan.risen, -1.0, 1.0)
            power, cost = direction * units.rise, direction * units.rise_cost
            astray, absent = plan.risen != cut.below.risen, ~seated.any(axis=1)
            gain = cost + self.penalty * power * (power / 2 - plan.need)
            bids = self._bids(count, regret / max(value - dual, noise), astray, gain, units.rise)
            offers = [seated * power[:, None], seated * cost[:, None], seated]
            totals = yield Reduce(
                sum=np.column_stack([*offers, astray & absent]),
                min=np.column_stack([bids, np.where(absent, regret, FAR)]),
            )
            plan, paid = self._combine(plan, seated, totals.sum[:-1].reshape(3, -1), noise)
            if not totals.sum[-1] and totals.sum[2 * (_SEATS + 1) : -1].max() <= 1:
                bound = max(bound, min(plan.value(self.penalty), dual + float(totals.min[-1])))
            idle = 0 if paid else idle + 1
            self._publish(units, plan, cut, bound)
            seated = (bids == totals.min[:-1]) & (bids < FAR)
            seated[:, -1] &= ~seated[:, :-1].any(axis=1)
        return idle > 0

    def _bids(
        self, count: int, regret: Floats, astray: Bools, gain: Floats, rise: Floats
    ) -> Floats:
        """The least bid wins each seat. `regret` is in gaps: from 1 on, a move cannot pay."""
        luck = self._draw(2 * count)
        # By rank at first, so that a small fleet is seated whole and solved at once.
        seat = (
            (self._draw(2 * count + 1) * _SEATS).astype(int) if count else self.setup.rank % _SEATS
        )
        bid = np.where(astray, 0.25, 1.0) * (regret + 1e-3) * luck
        # Small units have small regrets, so in some passes size counts for more.
        bid /= np.maximum(rise, 1e-30) ** (count % 3)
        wanted = ((regret < 1) | astray)[:, None] & (seat[:, None] == np.arange(_SEATS))
        flip = np.where(gain < 0, gain * (1 + 1e-6 * luck), FAR)
        return np.column_stack([np.where(wanted, bid[:, None], FAR), flip])

    def _combine(
        self, plan: Assignment, seated: Bools, offers: Floats, noise: float
    ) -> tuple[Assignment, bool]:
        """The best of all subsets of the offers, and whether it is an improvement."""
        seats = np.flatnonzero(offers[2] == 1)  # Equal bids would share a seat, and void it.
        need, spent = np.array([plan.need]), np.array([plan.spent])
        for seat in seats:
            need = np.concatenate([need, need - offers[0, seat]])
            spent = np.concatenate([spent, spent + offers[1, seat]])
        values = spent + self.penalty / 2 * need * need
        best = int(np.argmin(values))
        if values[best] >= values[0] - noise:
            return plan, False
        taken = seats[(best >> np.arange(len(seats))) & 1 == 1]
        flips = seated[:, taken].any(axis=1)
        return Assignment(plan.risen ^ flips, float(need[best]), float(spent[best])), True

    def _cheapest(self, *plans: Assignment) -> Assignment:
        return min(plans, key=lambda plan: plan.value(self.penalty))

    def _publish(self, units: UnitStates, plan: Assignment, cut: Cut, bound: float) -> None:
        self._adopt(units, plan.risen)
        cost = plan.value(self.penalty)
        bound = min(bound, cost)
        self.details = {"price": cut.price, "cost": cost, "lower_bound": bound, "gap": cost - bound}
