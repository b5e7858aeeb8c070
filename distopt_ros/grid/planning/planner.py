"""The second step: agrees on the fleet's baseline for each block of time, and on every share.

It uses needs, ranges, limits and the offer. It never sees the reference, and reads no meter of a
device that takes commands, so the baseline cannot follow the tracking error.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distopt_ros.core import (
    FAR,
    Bools,
    Fleet,
    Floats,
    InputError,
    Ints,
    Quadratic,
    Reduce,
    Steps,
    clip,
)
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.core.requests import summed
from distopt_ros.grid.calendar import DAY
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.estimation.clock import SiteClock
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.wiring import OUTWARDS
from distopt_ros.grid.planning.absence import IdleFallback
from distopt_ros.grid.planning.idle import IdleLoads
from distopt_ros.grid.planning.lending import Needs, lend
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.grid.planning.rationing import Rationing
from distopt_ros.grid.records import Baseline, State
from distopt_ros.grid.resources.base import Need
from distopt_ros.grid.staging.tiers import StagingConstants

BLOCK, NOTICE = 300.0, 30.0  # s: a baseline's length, and by how much it is declared ahead
PREFIX = "baseline."  # of the details of a report
NOW, NEXT = PREFIX + "now", PREFIX + "next"
_MOST_OWED = 0.8  # of the fleet's reach, since drivers ask for more than they take
_MOST_LEAN = 1000  # ranges of its agent; more would cost digits
_UNKNOWN = EnergyState()


@dataclass(frozen=True)
class Planning:
    """The fleet-wide constants."""

    offer: Offer
    beta: float
    price: float  # what a store that is most of the way to an end would pay to get away from it
    grain: float  # kW, the greatest of the chargers' least powers
    demand: float | None = None  # kW, if the reference is a constant and no signal


class _Block(NamedTuple):
    total: float  # kW, as declared
    shares: Floats
    low: Floats  # as in `Baseline`
    high: Floats
    headroom: Floats  # that it was planned within
    needs: dict[int, list[Need]]  # by agent
    arrivals: dict[int, frozenset[object]]  # that it was planned for
    lent: Floats
    spare: dict[int, float]  # by store
    able: dict[int, bool]  # whether each could discharge
    spared: Bools  # whose circuits fit without any help from an idle load
    found: Floats | None  # the idle loads' own power; None while something is on offer


def curvature_of(own: Fleet) -> float:
    """Only curvature holds an agent near its share of the baseline."""
    if not (isinstance(own.cost, Quadratic) and own.cost.a[0] > 0):
        raise InputError("chargers, and devices with a target_charge, need a cost with a above 0")
    return float(own.cost.a[0])


def _able(state: State, stores: Iterable[int]) -> dict[int, bool]:
    return {k: bool(state.high[k] > 0) for k in stores}


class Planner:
    """`planning` is None in a fleet that has no planned resource. Its baseline is then 0."""

    def __init__(
        self,
        planning: Planning | None,
        constants: StagingConstants,
        devices: Sequence[Sequence[Device]],
        ranks: Ints,
        limits: Limits,
        clock: SiteClock,
    ) -> None:
        self._clock = clock
        self.loads = IdleLoads(devices, bool(planning and planning.offer.spans))
        self._planning, self._constants, self._limits = planning, constants, limits
        self._ranks, zeros = ranks.tolist(), np.zeros(len(devices))
        self.resources = {
            k: own[0].resource.pooled(own)
            for k, own in enumerate(devices)
            if own[0].resource.planned
        }
        self._stores = np.array([own[0].resource.planned and own[0].storage > 0 for own in devices])
        self._free = Baseline(
            0.0, zeros, zeros, zeros - np.inf, zeros + np.inf, zeros, zeros, zeros > 0
        )
        self._fallen_back = np.array([sum(each.fallen_back for each in own) for own in devices])
        self._idle = IdleFallback()
        self._blocks: dict[int, _Block] = {}

    def plan(self, state: State, surveys: Sequence[Steps[None]] = ()) -> Steps[Baseline]:
        """One sum finds what is due, and the `surveys` ride on it. Each block takes a few more."""
        whole = self._limits.wiring.fallen_back
        absent = self._free.absent if whole is None else state.root * whole - self._fallen_back
        if not (planning := self._planning):
            return self._free._replace(absent=absent)
        self.loads.observe(state)
        unused = sum(
            x.idle_fallback(state.energy.get(k, _UNKNOWN)) for k, x in self.resources.items()
        )
        sums = [*surveys, self._idle.of_absent(unused), self._due(state)]
        *_, unused, due = yield from in_lockstep(sums)
        absent = absent if whole is None else absent + state.root * unused
        for number, standing in due.items():
            block = yield from self._share(state, planning, number, float(absent.sum()))
            self._blocks[number] = block if standing is None else block._replace(total=standing)
        block = self._blocks[self._numbers(state.instant)[0]]
        # A breaker comes before a driver's energy.
        headroom = self._limits.wiring.presolve(self._limits.headroom(state.instant))
        window = self._free if (headroom < block.headroom).any() else block
        idle = block.found is not None
        centre = block.shares + self._lean(state, planning.price) * ((block.lent == 0) & (not idle))
        return Baseline(
            *(block.total, block.shares, centre, window.low, window.high, absent, block.lent),
            idle=block.spared & idle,
            revised=bool(due),
        )

    def when_idle(self, state: State, baseline: Baseline, reference: float) -> State:
        """With nothing asked, a load is left alone, and a store takes no room that cars await."""
        idle = baseline.idle & (reference == 0)
        if (stores := idle & self._stores).any():
            least = clip(np.minimum(baseline.shares, 0), state.low, state.high)
            state = state._replace(low=np.where(stores, least, state.low))
        return self.loads.pin(state, baseline, idle)

    def declared(self, instant: int) -> dict[str, float]:
        named = zip((NOW, NEXT), self._numbers(instant), strict=False) if self._blocks else ()
        return {name: self._blocks[k].total for name, k in named if k in self._blocks}

    def fingerprint(self, state: State) -> object:
        """It changes when the local agents' part in the plan does, by more than a trifle."""
        block = self._blocks.get(self._numbers(state.instant)[0])
        ours = block and (block.total, np.array(block[1:4]).tolist())
        return ours, self._eagerness(state).round(2).tolist()

    def _eagerness(self, state: State) -> Floats:
        pairs = self.resources.items()
        return np.array([each.eagerness(state.energy.get(k, _UNKNOWN)) for k, each in pairs])

    def _lean(self, state: State, price: float) -> Floats:
        """The kW by which each agent would rather be off its share, so as to keep off an end."""
        fleet, lean, agents = state.fleet, np.zeros(len(state.fleet)), list(self.resources)
        if agents:
            curvature = fleet.cost.hessian(lean)[agents]
            most = _MOST_LEAN * (fleet.p_max - fleet.p_min)[agents]
            lean[agents] = clip(price * self._eagerness(state) / curvature, -most, most)
        return lean

    def _due(self, state: State) -> Steps[dict[int, float | None]]:
        """The blocks that some agent lacks or has outdated, each with any total that must stand."""
        numbers = self._numbers(state.instant)
        self._blocks = {k: self._blocks[k] for k in numbers if k in self._blocks}
        rows = [
            (0, self._outdated(k, block, state), block.total, -block.total)
            if (block := self._blocks.get(k))
            else (1, 0, -FAR, -FAR)
            for k in numbers
        ]
        totals = yield Reduce(max=np.array(rows, dtype=float).reshape(1, -1))
        due: dict[int, float | None] = {}
        for k, row in zip(numbers, totals.max.reshape(-1, 4).tolist(), strict=True):
            lacking, outdated, most, least = row
            if outdated or most != -least:
                due[k] = None
            elif lacking:  # An agent that restarts must not move the baseline.
                due[k] = most
        return due

    def _arrivals(self, state: State) -> dict[int, frozenset[object]]:
        return {k: x.arrivals(state.energy.get(k, _UNKNOWN)) for k, x in self.resources.items()}

    def _outdated(self, number: int, block: _Block, state: State) -> bool:
        """Cars whose stations take no commands are news only once they do."""
        wiring = self._limits.wiring
        if block.found is not None and self.loads.differs(block.found).any():
            return True
        if wiring.tolerant.any() and _able(state, block.spare) != block.able:
            return True
        if wiring.meter_lags.any() or wiring.tolerant.any() or block.found is not None:
            headroom = self._limits.headroom(*self._instants(number, state.instant))
            if (wiring.presolve(headroom) != wiring.presolve(block.headroom)).any():
                return True
        return any(
            now != block.arrivals.get(k, frozenset()) and (state.low[k] < state.high[k] or not now)
            for k, now in self._arrivals(state).items()
        )

    def _numbers(self, instant: int) -> list[int]:
        """Of the block in force, and of the next if it is time to declare that."""
        period = self._constants.period
        time = self._clock.calendar.origin % DAY + instant * period + 1e-6
        return sorted({int(time // BLOCK), int((time + max(NOTICE, period)) // BLOCK)})

    def _instants(self, number: int, now: int) -> tuple[int, int]:
        """The first and the last that a block has left."""
        origin, period = self._clock.calendar.origin % DAY, self._constants.period
        start, end = (math.ceil((k * BLOCK - origin) / period - 1e-6) for k in (number, number + 1))
        return max(start, now), max(end - 1, start, now)

    def _share(self, state: State, planning: Planning, number: int, absent: float) -> Steps[_Block]:
        wiring, known = self._limits.wiring, self._blocks.get(number)
        instants = self._instants(number, state.instant)
        planned_within = headroom = self._limits.headroom(*instants)
        asked, offered = self._asked(planning, *instants), np.array([state.low, state.high])
        idle = bool(planning.offer.spans) and not asked.any()
        own, spare = self._needs(state, known)
        needs: Needs = own | (self.loads.needs() if idle else {})
        caps, lent = np.maximum(offered.T * OUTWARDS, 0), np.zeros(len(state.fleet))
        if wiring.tolerant.any():
            needs, lent, headroom = yield from lend(
                needs, spare, caps, wiring, headroom, planning.grain, on_offer=bool(asked.any())
            )
        headroom, owed, firm = wiring.presolve(headroom), np.zeros(2), np.zeros(len(lent))
        for k, listed in needs.items():
            for need in listed:
                owed[need.side] += need.owed
                firm[k] += need.firm
        reach = np.array([state.low, np.minimum(state.high, np.where(firm, -firm, np.inf))])
        reach = (reach - lent) * OUTWARDS[:, None]
        uses = np.column_stack([wiring.loading(reach[side], side, headroom) for side in (0, 1)])
        rationing = Rationing(needs, caps, wiring, headroom, planning.grain)
        parts = np.vstack([uses, reach.sum(axis=1), owed, (firm.sum(), absent + lent.sum())])
        sums, totals = yield from in_lockstep([rationing.trial(), summed(parts)])
        (reached, owed, (pressing, besides)), wanted = totals[-3:], sums[:, 0, -1, -1]
        reached = reached - wiring.overlap.overflow(totals[:-3] - headroom)
        unsold = reached - asked + wanted[::-1]
        first = np.maximum(np.minimum(owed, _MOST_OWED * reached), (pressing, 0.0))
        total = yield from rationing.run(sums, np.maximum(unsold, first))
        shares, low, high = rationing.shares + lent, self._free.low.copy(), self._free.high.copy()
        for k, resource in self.resources.items():
            low[k], high[k] = resource.window(shares[k], firm[k])
        arrivals = {k: x for k, x in self._arrivals(state).items() if state.low[k] < state.high[k]}
        return _Block(
            *(total + besides, shares, low, high, planned_within, own, arrivals, lent, spare),
            able=_able(state, spare),
            spared=~(wiring.members @ (headroom + 1e-9 < sums[:, 0, 0, :-1].T).any(axis=1)),
            found=self.loads.found if idle else None,
        )

    def _needs(
        self, state: State, known: _Block | None
    ) -> tuple[dict[int, list[Need]], dict[int, float]]:
        """And what each store can spare, which stands for the block as its need does."""
        needs, spare = {}, {}
        for k, resource in self.resources.items():
            now = state.energy.get(k, _UNKNOWN), state.low[k], state.high[k]
            needs[k] = resource.needs(*now, self._ranks[k], known.needs[k] if known else None)
            if resource.storage:
                spare[k] = known.spare[k] if known and known.spare[k] else resource.spare(now[0])
        return needs, spare

    def _asked(self, planning: Planning, first: int, last: int) -> Floats:
        """The most kW that the signal may ask for on each side."""
        constants, offer = self._constants, planning.offer
        if not offer.spans and planning.demand is not None:
            return np.asarray(planning.demand * OUTWARDS)
        times = constants.period * np.arange(first, last + 1.0)
        capacity = constants.capacity
        if offer.spans:
            capacity = offer.capacity(self._clock.calendar, times).max()
        return np.asarray(constants.middle * OUTWARDS + planning.beta * capacity)
