"""Exact dispatch under nested rows, in as many sums as without them, however deep they nest."""

from collections import defaultdict

import numpy as np

from distopt_ros.core import FAR, Cost, Fleet, Floats, Ints, Reduce, Steps, clip
from distopt_ros.core.algorithms.base import Outcome, Setup
from distopt_ros.core.algorithms.rows.base import WithinRows, agree_on_problem
from distopt_ros.core.algorithms.rows.curves import Curve, Position, total_of
from distopt_ros.core.algorithms.rows.zone import TRIALS, Zone
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.core.rows import OUTSIDE, Nesting

_SPREAD = np.array([-64, -16, -4, -1.5, -0.5, 0, 0.5, 1.5, 4, 16, 64])  # in recent moves


class NestedSupply(WithinRows):
    """The agents whose innermost row is r form a zone, with the supply Z_r(λ). A row supplies

        S_r(λ) = clip(Z_r(λ) + Σ S_child(λ), low_r, high_r)

    One sum samples every zone's curve about its last price. Each agent then clips the curves from
    the innermost row outwards, finds the fleet's price, and hands it inwards: a row that binds
    takes the price at which it just does. A zone that lands between samples with a kink in
    between is sampled again there. Arrays over zones have the agents in no row last.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._memory = np.empty((2, 0))  # each zone's last price, and its recent move
        self._sorted: tuple[Cost, Ints, dict[int, tuple[Ints, Cost]]] | None = None

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        rows = fleet.rows
        assert rows is not None and rows.nesting is not None
        local = self._by_zone(fleet.cost, rows.nesting)
        if self._memory.shape[1] != len(rows.low) + 1:
            self._memory = np.zeros((2, len(rows.low) + 1))
        agreed = False
        while not agreed:  # An agent that was away tries other prices, so its sums mean nothing.
            zones = self._opening(fleet, local)
            runs = agree_on_problem(rows, demand), self._compare_memory(), _sample(zones)
            (target, low, high), agreed, _ = yield from in_lockstep(runs)  # type: ignore[arg-type]
        while True:
            positions, flows, shortfall = _place(zones, rows.nesting, target, low, high)
            power = np.empty(len(fleet))
            for k, (agents, _) in local.items():
                power[agents] = zones[k].own.value(positions[k])
            self.power = clip(power, fleet.p_min, fleet.p_max)
            for zone, position in zip(zones, positions, strict=True):
                zone.aim(position)
            if not (unsure := [zone for zone in zones if zone.trials is not None]):
                break
            yield from _sample(unsure)
        prices = np.array([position.price for position in positions])
        moves = 0.7 * self._memory[1] + 0.3 * np.abs(prices - self._memory[0])
        self._memory, self.price = np.array([prices, moves]), float(prices[OUTSIDE])
        self.row_prices = prices[:-1] - prices[rows.nesting.parents]
        self.room = np.array([flows - low, high - flows])
        self.details = {} if shortfall else {"price": self.price}
        return Outcome(shortfall=shortfall)

    def _by_zone(self, cost: Cost, nesting: Nesting) -> dict[int, tuple[Ints, Cost]]:
        known, zones = self._sorted, nesting.zones
        if known is None or known[0] is not cost or known[1] is not zones:
            members = {k: np.flatnonzero(zones == k) for k in np.unique(zones).tolist()}
            known = cost, zones, {k: (each, cost.select(each)) for k, each in members.items()}
        self._sorted = known
        return known[2]

    def _opening(self, fleet: Fleet, local: dict[int, tuple[Ints, Cost]]) -> list[Zone]:
        fleets: list[Fleet | None] = [None] * self._memory.shape[1]
        for k, (agents, cost) in local.items():
            fleets[k] = Fleet(cost, fleet.p_min[agents], fleet.p_max[agents])
        prices, moves = self._memory[:, :, None]
        moves = np.maximum(moves, 1e-6 * np.abs(prices))
        trials = np.empty((len(fleets), TRIALS))
        trials[:, 1:-1] = prices + np.where(moves > 0, moves, 1.0) * _SPREAD
        trials[:, 0], trials[:, -1] = -FAR, FAR
        return list(map(Zone, fleets, trials))

    def _compare_memory(self) -> Steps[bool]:
        memory = self._memory.reshape(1, -1)
        totals = yield Reduce(max=memory, min=memory)
        self._memory = totals.max.reshape(2, -1)
        return bool((totals.max == totals.min).all())


def _sample(zones: list[Zone]) -> Steps[None]:
    offers = zip(*(zone.offer() for zone in zones), strict=True)
    supply, first, last = (np.concatenate(each)[None] for each in offers)
    totals = yield Reduce(sum=supply, max=last, min=first)
    parts = (each.reshape(len(zones), -1) for each in (totals.sum, totals.min, totals.max))
    for zone, *sums in zip(zones, *parts, strict=True):
        zone.learn(*sums)


def _place(
    zones: list[Zone], nesting: Nesting, target: float, low: Floats, high: Floats
) -> tuple[list[Position], Floats, float]:
    """Each zone's position, each row's sum, and the shortfall."""
    order, parents = nesting.order.tolist(), nesting.parents.tolist()
    children: dict[int, list[Curve]] = defaultdict(list)
    curves: dict[int, tuple[Curve, Curve]] = {}
    for row in order:
        free = total_of([zones[row].curve, *children[row]])
        curves[row] = free, free.clipped(low[row], high[row])
        children[parents[row]].append(curves[row][1])
    whole = total_of([zones[OUTSIDE].curve, *children[OUTSIDE]])
    reached = min(max(target, whole.totals[0]), whole.totals[-1])
    positions = [whole.locate(reached, rising=reached > whole.totals[0])] * len(zones)
    flows = np.empty(len(order))
    for row in reversed(order):
        outer, (free, clipped) = positions[parents[row]], curves[row]
        wanted = free.total(outer)
        flows[row] = wanted if clipped is free else clipped.total(outer)
        binds = abs(flows[row] - wanted) > 1e-13 * abs(wanted)
        positions[row] = free.locate(flows[row], flows[row] > wanted) if binds else outer
    return positions, flows, float(target - reached)
