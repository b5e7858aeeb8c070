"""`groups: auto`: like units take turns, each followed by a cool-down of one update period."""

import math
from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Bools, Floats, Ints
from distopt_ros.grid.devices.device import Device, attainable

_NEGLIGIBLE = 0.02  # of a unit's range; no turn is spent on less
_THRIFT = 1.5  # unit ranges that a turn would have to move, if no unit were ready


class Turns:
    """Each unit's standing command. An agent plans with one, and its driver acts with another."""

    def __init__(self, device: Device) -> None:
        self._device, count = device, device.count
        self._low, self._high = (np.full(count, p / count) for p in (device.p_min, device.p_max))
        self._free_at = np.full(count, -np.inf)
        self.release()

    def release(self) -> None:
        """The units return to their baseline. That is no turn, and ends no cool-down."""
        self.powers = self._device.resource.released_units()

    def confine(self, windows: Sequence[tuple[float, float]]) -> None:
        """Take what each unit offers now."""
        self._low, self._high = np.array(windows).T
        self.powers = np.clip(self.powers, self._low, self._high)

    def reach(self, now: float) -> tuple[float, float]:
        """The least and the greatest total, if every ready unit took its turn."""
        ready = self._ready(now)
        low, high = (np.where(ready, end, self.powers).sum() for end in (self._low, self._high))
        return float(low), float(high)

    def worthwhile(self, power: float, now: float) -> float:
        """The total to ask for. The fewer units are ready, the more a turn must achieve."""
        device, total = self._device, float(self.powers.sum())
        units, steps = self._steps(power - total, now)
        cooling = 1 - np.count_nonzero(self._ready(now)) / device.count
        headroom = self._headroom(power > total)[units]
        useful = np.abs(steps) >= np.minimum(_THRIFT * cooling * device.unit_range, headroom - 1e-9)
        asked = attainable(device, total + float(steps[useful].sum()))
        overshoot = abs(asked - total) - headroom[useful].sum()
        if useful.any() and overshoot > _NEGLIGIBLE * device.unit_range:
            # Rounding to the group's steps must not cost one more unit its turn.
            asked -= math.copysign(device.resolution, asked - total)
        return asked

    def move(self, power: float, now: float) -> Ints:
        """Come as near to this total as the ready units can, and return those that moved."""
        units, steps = self._steps(power - float(self.powers.sum()), now)
        self.powers[units] += steps
        self._free_at[units] = now + self._device.update_period
        return units

    def repeat(self, units: Bools, now: float) -> Ints:
        """Give those of these units that are ready a turn, with their standing command."""
        repeated = np.flatnonzero(units & self._ready(now))
        self._free_at[repeated] = now + self._device.update_period
        return repeated

    def _ready(self, now: float) -> Bools:
        return self._free_at <= now + 1e-9

    def _headroom(self, upwards: bool) -> Floats:
        return self._high - self.powers if upwards else self.powers - self._low

    def _steps(self, change: float, now: float) -> tuple[Ints, Floats]:
        """The fewest units: those with most headroom first, then those idle longest."""
        headroom = self._headroom(change > 0) * self._ready(now)
        order = np.lexsort((self._free_at, -headroom.round(9)))
        headroom = headroom[order]
        steps = np.minimum(np.maximum(abs(change) - (headroom.cumsum() - headroom), 0), headroom)
        moved = steps > _NEGLIGIBLE * self._device.unit_range
        return order[moved], np.copysign(steps[moved], change)
