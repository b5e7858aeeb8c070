"""Agrees on the fleet's baseline for each block of time, and on every agent's share of it.

It is given needs, ranges, limits and the offer. It never sees the reference, or the meter of a
device that takes commands, so the baseline cannot follow the tracking error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distopt_ros.core import FAR, Fleet, Floats, Ints, Reduce, Steps, clip
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.core.requests import summed
from distopt_ros.grid.charging.urgency import TOP_PRIORITY
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.network.wiring import OUTWARDS
from distopt_ros.grid.planning.needs import Need, Stores, car_needs
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.grid.planning.rationing import Headroom, Rationing
from distopt_ros.grid.staging.tiers import StagingConstants

BLOCK, NOTICE = 300.0, 30.0  # s: a baseline's length, and by how much it is declared ahead
PREFIX = "baseline."  # of the details of a report
NOW, NEXT = PREFIX + "now", PREFIX + "next"
_Cars = dict[int, frozenset[tuple[int, float]]]  # by agent, those that want power
_MOST_OWED = 0.8  # of the fleet's reach, since drivers ask for more than they take
_MOST_LEAN = 1000  # ranges of its agent; more would cost digits


@dataclass(frozen=True)
class Planning:
    """The fleet-wide constants."""

    offer: Offer
    beta: float
    price: float  # what a store that is most of the way to an end would pay to get away from it
    grain: float  # kW, the greatest of the chargers' least powers


class _Block(NamedTuple):
    total: float  # kW, as declared
    shares: Floats
    low: Floats  # the window within which each agent may follow the signal
    high: Floats
    rooms: Floats  # that it was planned within
    restoring: list[Need]
    cars: _Cars  # that it was planned for


class Planner:
    """Call `survey` and then `plan` in each instant. Either may be abandoned at any yield."""

    def __init__(
        self,
        planning: Planning,
        constants: StagingConstants,
        devices: Sequence[Sequence[Device]],
        ranks: Ints,
    ) -> None:
        self._planning, self._constants, self._ranks = planning, constants, ranks.tolist()
        self._parks = {k: own[0] for k, own in enumerate(devices) if own[0].traits.visited}
        self._stores, self._energy_states = Stores(devices), [EnergyState()] * len(devices)
        self._charges = np.full(len(devices), np.nan)
        self._eagerness = self._stores.eagerness(self._charges)
        self._cars: _Cars = dict.fromkeys(self._parks, frozenset())
        self._blocks: dict[int, _Block] = {}
        self._due: dict[int, float | None] = {}  # to be planned, with any total that must stand

    def observe(self, energy_states: dict[int, EnergyState]) -> None:
        for agent, energy in energy_states.items():
            self._energy_states[agent], self._charges[agent] = energy, energy.charge
        self._eagerness = self._stores.eagerness(self._charges)
        self._cars = {
            k: frozenset(car[:2] for car in self._energy_states[k].cars if car.most)
            for k in self._parks
        }

    def declared(self, instant: int) -> dict[str, float]:
        named = zip((NOW, NEXT), self._numbers(instant), strict=False)
        return {name: self._blocks[k].total for name, k in named if k in self._blocks}

    def block(self, instant: int) -> _Block:
        return self._blocks[self._numbers(instant)[0]]

    def state(self, instant: int) -> object:
        """It changes when the local agents' part in the plan does, by more than a trifle."""
        block = self._blocks.get(self._numbers(instant)[0])
        ours = block and (block.total, np.array(block[1:4]).tolist())
        return ours, self._eagerness.round(2).tolist()

    def lean(self, fleet: Fleet) -> Floats:
        """The kW by which each agent would rather be off its share, so as to keep off an end."""
        lean, agents = np.zeros(len(fleet)), self._stores.agents
        if agents.size:
            curvature = fleet.cost.hessian(lean)[agents]
            most = _MOST_LEAN * (fleet.p_max - fleet.p_min)[agents]
            price = self._planning.price * self._eagerness
            lean[agents] = clip(price / curvature, -most, most)
        return lean

    def survey(self, instant: int, offered: Floats) -> Steps[bool]:
        """One sum finds whether some agent lacks a block, or its cars have outdated one."""
        numbers = self._numbers(instant)
        self._blocks = {k: self._blocks[k] for k in numbers if k in self._blocks}
        rows = [
            (0, self._outdated(block, offered), block.total, -block.total)
            if (block := self._blocks.get(k))
            else (1, 0, -FAR, -FAR)
            for k in numbers
        ]
        totals = yield Reduce(max=np.array(rows, dtype=float).reshape(1, -1))
        self._due = {}
        for k, row in zip(numbers, totals.max.reshape(-1, 4).tolist(), strict=True):
            lacking, outdated, most, least = row
            if outdated or most != -least:
                self._due[k] = None
            elif lacking:  # An agent that restarts must not move the baseline.
                self._due[k] = most
        return bool(self._due)

    def plan(
        self,
        instant: int,
        offered: Floats,
        headroom: Callable[[int, int], Headroom],
        absent: Floats,
    ) -> Steps[None]:
        """`headroom` is given a first and a last instant. `absent` adds up to their power."""
        period, clock = self._constants.period, self._planning.offer.clock
        for number, standing in self._due.items():
            first, end = (
                math.ceil((k * BLOCK - clock) / period - 1e-6) for k in (number, number + 1)
            )
            instants = max(first, instant), max(end - 1, first, instant)
            known = self._blocks.get(number)
            restoring = known.restoring if known else self._stores.needs(self._charges, *offered)
            block = yield from self._share(
                restoring, offered, headroom(*instants), instants, absent
            )
            self._blocks[number] = block if standing is None else block._replace(total=standing)

    def _outdated(self, block: _Block, offered: Floats) -> bool:
        """Cars whose stations take no commands are news only once they do."""
        return any(
            cars != block.cars.get(k, frozenset()) and (offered[0, k] < offered[1, k] or not cars)
            for k, cars in self._cars.items()
        )

    def _numbers(self, instant: int) -> list[int]:
        """Of the block in force, and of the next if it is time to declare that."""
        period = self._constants.period
        time = self._planning.offer.clock + instant * period + 1e-6
        return sorted({int(time // BLOCK), int((time + max(NOTICE, period)) // BLOCK)})

    def _share(
        self,
        restoring: list[Need],
        offered: Floats,
        headroom: Headroom,
        instants: tuple[int, int],
        absent: Floats,
    ) -> Steps[_Block]:
        cars = {k: own for k, own in self._cars.items() if offered[0, k] < offered[1, k]}
        needs, n = list(restoring), len(self._energy_states)
        for k, device in self._parks.items():
            if (fixed := -offered[1, k]) > 0:  # Stations that take no ceiling draw all the same.
                needs.append(Need(k, 0, 0.0, fixed, 2 * TOP_PRIORITY, fixed, fixed))
            if k in cars:
                needs += car_needs(k, self._ranks[k], device, self._energy_states[k])
        owed, kept = np.zeros(2), np.zeros(n)
        for need in needs:
            owed[need.side] += need.owed
            kept[need.agent] += need.kept
        reach = np.array([offered[0], np.minimum(offered[1], np.where(kept, -kept, np.inf))])
        reach *= OUTWARDS[:, None]
        uses = np.column_stack([headroom.use(reach[side], side) for side in (0, 1)])
        rationing = Rationing(
            needs, np.maximum(offered.T * OUTWARDS, 0), headroom, self._planning.grain
        )
        own = np.vstack([uses, reach.sum(axis=1), owed, (kept.sum(), absent.sum())])
        sums, totals = yield from in_lockstep([rationing.trial(), summed(own)])
        (reached, owed, (pressing, away)), wished = totals[-3:], sums[:, 0, -1, -1]
        reached = reached - headroom.overflow(totals[:-3])
        spare = reached - self._asked(*instants) + wished[::-1]
        first = np.maximum(np.minimum(owed, _MOST_OWED * reached), (pressing, 0.0))
        total = yield from rationing.run(sums, np.maximum(spare, first))
        shares, (low, high) = rationing.shares, np.outer(OUTWARDS * np.inf, np.ones(n))
        for k, device in self._parks.items():
            # Only a plan starts or stops an agent's last car, since that takes a whole least power.
            low[k] = -np.inf if shares[k] else 0.0
            high[k] = max(shares[k], -max(kept[k], device.min_power))
        return _Block(total + away, shares, low, high, headroom.rooms, restoring, cars)

    def _asked(self, first: int, last: int) -> Floats:
        """The most kW that the signal may ask for on each side."""
        constants, offer = self._constants, self._planning.offer
        times = constants.period * np.arange(first, last + 1.0)
        capacity = offer.capacity(times).max() if offer.spans else constants.capacity
        return np.asarray(constants.middle * OUTWARDS + self._planning.beta * capacity)
