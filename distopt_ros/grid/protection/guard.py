"""Lets a setpoint load a circuit further only when the agents have found room for it.

It trusts no solver: whatever is wished, the powers that may be metered stay within the limits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, Ints, Steps, clip
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.core.requests import summed
from distopt_ros.grid.devices import Device
from distopt_ros.grid.estimation.exposure import Exposure
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.grid.network.wiring import OUTWARDS, Wiring, uses
from distopt_ros.grid.protection.budget import Budget
from distopt_ros.grid.protection.curtailment import (
    RUNGS,
    WHOLE,
    at_height,
    greatest_height,
    smooth_ladder,
    stepped_ladder,
)
from distopt_ros.grid.protection.rounding import Rounding

_FILL = 0.3  # of the way from its wish to its limit, that an agent may go to fill a circuit
_STILL = 0.01  # of its range; a meter that moves less has shown nothing


class Grant(NamedTuple):
    setpoints: Floats
    withheld: Floats  # kW of each agent's wish, signed
    by: Ints  # the circuit that lacked the room


class Guard:
    """Arrays over uses are (agents, 2)."""

    def __init__(
        self, wiring: Wiring, devices: Sequence[Sequence[Device]], period: float, ranks: Ints
    ) -> None:
        self._wiring, self._budget = wiring, Budget(wiring, ranks)
        self._wired = wiring.wired
        wired = np.flatnonzero(self._wired).tolist()
        self._rests = {k: sum(device.rest for device in devices[k]) for k in wired}
        self._exposures = {k: Exposure(devices[k], period, self._rests[k]) for k in wired}
        self._rounding = {k: each for k in wired if (each := Rounding(devices[k])).stepped}
        self._stepped = np.isin(np.arange(len(ranks)), list(self._rounding))
        self._ranks = ranks.tolist()
        self._visited = np.array([own[0].traits.visited for own in devices])
        self._low: Floats = np.zeros(len(ranks))  # the least power that each last offered
        self._granted, self.wished = np.zeros((2, *wiring.reach.shape))
        self._read: int | None = None
        self.metered = not wired  # whether the bridge has been heard

    def observe(self, meters: Meters, noise: Floats, span: Floats) -> None:
        for exposure in self._exposures.values() if not self.metered else ():
            exposure.start(afresh=meters.instant is None)
        self.metered = True
        new, self._read = meters.instant not in (None, self._read), meters.instant
        powers, tolerances = meters.power.tolist(), (4 * noise + _STILL * span).tolist()
        # A car that comes or goes moves the meter too, and that shows no command at work.
        steady = (meters.low == self._low) | ~self._visited
        obeying, self._low = (meters.low < meters.high).tolist(), meters.low
        for k, exposure in self._exposures.items():
            if new:
                exposure.observe(powers[k], tolerances[k], obeying[k] and steady[k])
            elif obeying[k]:
                exposure.metered = powers[k]

    def begin(self, instant: int) -> Steps[None]:
        """Must ride on the instant's first sum."""
        self._granted = np.zeros_like(self._granted)
        if (yield from self._budget.count(instant)):
            for exposure in self._exposures.values():
                exposure.start(afresh=False)

    def claims(self) -> tuple[Floats, Floats, Floats]:
        """The uses that may come about; those of the commands alone; and the excess over these."""
        rests = self._wiring.rests
        found = np.array([rests, rests, 0 * rests])
        for k, each in self._exposures.items():
            found[:, k] = (each.metered, each.metered), each.commanded, each.excess
        metered, commanded = (found[:2] - rests) * OUTWARDS
        expected, commanded = np.maximum(commanded + found[2], 0), np.maximum(commanded, 0)
        return np.maximum(metered, expected), commanded, expected - commanded

    def grant(self, wish: Floats, offered: Floats, rooms: Floats, full: Bools) -> Steps[Grant]:
        """One sum. `full` marks the circuits and sides that the plan means to fill."""
        wiring, members = self._wiring, self._wiring.members
        claims, commanded, excess = self.claims()
        filling, rests = np.asarray(members @ full), wiring.rests
        side = ((wish > rests[:, 1]) | ((wish >= rests[:, 0]) & ~filling[:, 0])).astype(int)
        agents = np.arange(len(wish))
        ends = np.where(filling[agents, side], offered[agents, side], np.nan)
        setpoints, ladder = self._ladder(wish, ends)
        self.wished = ladder[WHOLE]
        # Each rung's use of each circuit once it is obeyed; and while older commands still act.
        settled = members.T @ (ladder + excess)
        meanwhile = np.asarray(members.T @ np.maximum(ladder + excess, claims), dtype=float)
        known = np.zeros(len(wish), dtype=bool)
        known[list(self._exposures)] = [each.known for each in self._exposures.values()]
        held = members.T @ claims
        (budget, present), sums = yield from in_lockstep(
            [self._budget.pool(held, known, rooms), summed(np.array([settled, meanwhile]))]
        )
        slack = 1e-12 * np.minimum(np.abs(rooms), wiring.greatest) + 1e-10
        if (sums[:, -1] <= budget + slack).all():  # As is usual, all of it fits.
            self._budget.deal(budget, present, meanwhile[-1], sums[1, -1])
            self._granted = ladder[-1]
            return Grant(self._confine(setpoints[-1], ladder[-1]), 0 * wish, 0 * agents)
        heights = greatest_height(sums[0], rooms, slack), greatest_height(sums[1], budget, slack)
        self._budget.deal(
            budget, present, *(at_height(x, heights[1]) for x in (meanwhile, sums[1]))
        )
        # Each agent is held to the least heights of its circuits, on the side that it wishes for.
        theirs = np.where(members, np.array(heights)[:, :, side].swapaxes(1, 2), RUNGS - 1)
        lasting, now = np.where(self._stepped, theirs.min(axis=2) // 1, theirs.min(axis=2))
        # It may go back to an earlier command, unless the room has shrunk since.
        own_room = np.where(members @ (sums[1, 0] > budget + slack), self._standing(), commanded)
        room = np.maximum(at_height(ladder, now[:, None]), own_room)
        self._granted = np.minimum(at_height(ladder, lasting[:, None]), room)
        granted = self._confine(at_height(setpoints, lasting), self._granted)
        cut = (self._granted < self.wished - 1e-6 * wiring.reach).any(axis=1)
        return Grant(granted, (wish - granted) * cut, theirs.min(axis=0).argmin(axis=1))

    def admit(self, setpoints: Floats) -> Floats:
        """Cut them to what was granted in this instant, or else to the last ones, and note them."""
        setpoints = self._confine(setpoints, np.maximum(self._granted, self._standing()))
        for k, exposure in self._exposures.items():
            rounding, setpoint = self._rounding.get(k), float(setpoints[k])
            exposure.command(rounding.power(setpoint) if rounding else setpoint)
        return setpoints

    def release(self) -> None:
        self._budget.forfeit()
        self._granted, self.wished = np.zeros((2, *self._granted.shape))
        for k, exposure in self._exposures.items():
            exposure.command(self._rests[k])

    def _standing(self) -> Floats:
        powers = self._wiring.rests[:, 0].copy()
        powers[list(self._exposures)] = [each.standing for each in self._exposures.values()]
        return uses(powers, self._wiring.rests)

    def _ladder(self, wish: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """Each rung's setpoints, and their uses. It leads on towards any `ends` but NaN."""
        rests = self._wiring.rests
        rest = np.where(self._wired, clip(wish, rests[:, 0], rests[:, 1]), wish)
        setpoints = smooth_ladder(
            rest, wish, np.where(np.isnan(ends), wish, wish + _FILL * (ends - wish))
        )
        powers = setpoints.copy()
        for k, rounding in self._rounding.items():
            end = None if np.isnan(ends[k]) else ends[k]
            setpoints[:, k], powers[:, k] = stepped_ladder(
                rounding, rest[k], wish[k], end, self._ranks[k]
            )
        # An agent may end on a lower rung than its circuit, so none may use more than a higher one.
        return setpoints, np.maximum.accumulate(uses(powers, rests)) * self._wired[:, None]

    def _confine(self, setpoints: Floats, most: Floats) -> Floats:
        rests = self._wiring.rests
        low, high = (rests + np.minimum(most, self._wiring.reach) * OUTWARDS).T
        confined = np.where(self._wired, clip(setpoints, low, high), setpoints)
        for k, rounding in self._rounding.items():
            power = rounding.power(float(setpoints[k]))
            if power < low[k] - 1e-9:
                confined[k] = rounding.towards(low[k], rests[k, 0])
            elif power > high[k] + 1e-9:
                confined[k] = rounding.towards(high[k], rests[k, 1])
            else:
                confined[k] = setpoints[k]
        return confined
