"""Lets a setpoint load a circuit further only when the agents have found room for it.

It trusts no solver: whatever is wished, the powers that may be metered stay within the limits.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, Ints, Reduce, Steps, clip
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.grid.circuits.budget import Budget
from distopt_ros.grid.circuits.exposure import Exposure
from distopt_ros.grid.circuits.rounding import Rounding
from distopt_ros.grid.circuits.wiring import OUTWARDS, Wiring, uses
from distopt_ros.grid.devices import Device
from distopt_ros.grid.metering.response import Meters

# A ladder of setpoints leads from rest to the wish. On its last rungs, devices with steps round up
# one after another.
_PARTS = np.array([0, 0.25, 0.5, 0.7, 0.82, 0.9, 0.96, *[1.0] * 9])
_WHOLE = int(_PARTS.argmax())
_GOLDEN = (5**0.5 - 1) / 2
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
        turns = (ranks * _GOLDEN % 1 * (len(_PARTS) - _WHOLE - 1)).astype(int)
        self._rounds_up_at = _WHOLE + 1 + turns
        self._granted, self.wished = np.zeros((2, *wiring.reach.shape))
        self._read: int | None = None
        self.metered = not wired  # whether the bridge has been heard

    def observe(self, meters: Meters, noise: Floats, span: Floats) -> None:
        for exposure in self._exposures.values() if not self.metered else ():
            exposure.start(afresh=meters.instant is None)
        self.metered = True
        new, self._read = meters.instant not in (None, self._read), meters.instant
        powers, tolerances = meters.power.tolist(), (4 * noise + _STILL * span).tolist()
        obeying = (meters.low < meters.high).tolist()
        for k, exposure in self._exposures.items():
            if new:
                exposure.observe(powers[k], tolerances[k], obeying[k])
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

    def grant(self, wish: Floats, rooms: Floats, full: Bools) -> Steps[Grant]:
        """One sum. `full` marks the circuits and sides whose last steps should be handed out."""
        wiring, members = self._wiring, self._wiring.members
        claims, commanded, excess = self.claims()
        setpoints, ladder = self._ladder(wish, np.asarray(members @ full))
        self.wished = ladder[_WHOLE]
        settled = members.T @ (ladder + excess)
        meanwhile = np.asarray(members.T @ np.maximum(ladder + excess, claims), dtype=float)
        known = np.array(
            [k in self._exposures and self._exposures[k].known for k in range(len(wish))]
        )
        held = members.T @ claims
        (budget, present), sums = yield from in_lockstep(
            [self._budget.pool(held, known, rooms), _sum(np.array([settled, meanwhile]))]
        )
        slack = 1e-12 * np.minimum(np.abs(rooms), wiring.greatest) + 1e-10
        heights = _height(sums[0], rooms, slack), _height(sums[1], budget, slack)
        self._budget.deal(budget, present, *(_at(x, heights[1]) for x in (meanwhile, sums[1])))
        # Each agent is held to the least heights of its circuits, on the side that it wishes for.
        side = (wish > wiring.rests[:, 1]).astype(int)
        theirs = np.where(members, np.array(heights)[:, :, side].swapaxes(1, 2), len(_PARTS) - 1)
        lasting, now = np.where(self._stepped, theirs.min(axis=2) // 1, theirs.min(axis=2))
        # It may go back to an earlier command, unless the room has shrunk since.
        own_room = np.where(members @ (sums[1, 0] > budget + slack), self._standing(), commanded)
        room = np.maximum(_at(ladder, now[:, None]), own_room)
        self._granted = np.minimum(_at(ladder, lasting[:, None]), room)
        granted = self._confine(_at(setpoints, lasting), self._granted)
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

    def _ladder(self, wish: Floats, filling: Bools) -> tuple[Floats, Floats]:
        """Each rung's setpoints, and their uses."""
        rests, reach = self._wiring.rests, self._wiring.reach
        rest = np.where(self._wired, clip(wish, rests[:, 0], rests[:, 1]), wish)
        setpoints = wish + (1 - _PARTS[:, None]) * (rest - wish)
        powers = setpoints.copy()
        for k in (k for k in self._rounding if wish[k] != rest[k]):
            side = 1 if wish[k] > rest[k] else 0
            end = rest[k] + OUTWARDS[side] * reach[k, side] if filling[k, side] else None
            rungs = _stepped_ladder(self._rounding[k], rest[k], wish[k], end, self._rounds_up_at[k])
            setpoints[:, k], powers[:, k] = rungs
        return setpoints, uses(powers, rests) * self._wired[:, None]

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


@lru_cache(maxsize=1024)  # A slow device's wish stands for many instants.
def _stepped_ladder(
    rounding: Rounding, rest: float, wish: float, end: float | None, rounds_up_at: int
) -> tuple[list[float], list[float]]:
    """Setpoints and their powers. Its top is rounded as usual, or else on towards `end`."""
    parts = _PARTS[: _WHOLE + 1].tolist()
    rungs = [rounding.towards(wish + (1 - part) * (rest - wish), rest) for part in parts]
    rungs += [rungs[-1]] * (rounds_up_at - len(rungs))
    rungs += [wish if end is None else rounding.towards(wish, end)] * (len(_PARTS) - len(rungs))
    powers = {rung: rounding.power(rung) for rung in set(rungs)}
    return rungs, [powers[rung] for rung in rungs]


def _height(sums: Floats, most: Floats, slack: Floats) -> Floats:
    """How far up the ladder these sums stay within `most`, in rungs and a fraction of one."""
    rung = np.maximum((sums <= most + slack).sum(axis=0) - 1, 0)
    below, above = _at(sums, rung), _at(sums, np.minimum(rung + 1, len(sums) - 1))
    part = np.divide(most - below, above - below, out=0 * below, where=above > below)
    return np.asarray(rung + np.maximum(part, 0))


def _at(rungs: Floats, height: Floats | Ints) -> Floats:
    lower = np.minimum(height.astype(int), len(rungs) - 2)[None]
    below, above = (np.take_along_axis(rungs, lower + k, axis=0)[0] for k in (0, 1))
    return np.asarray(below + (height - lower[0]) * (above - below))


def _sum(values: Floats) -> Steps[Floats]:
    totals = yield Reduce(sum=values.reshape(1, -1))
    return np.asarray(totals.sum.reshape(values.shape))
