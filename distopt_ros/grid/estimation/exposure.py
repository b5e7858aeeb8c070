"""Where the devices on circuits are, or may yet go on commands that are still on their way."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Bools, Floats
from distopt_ros.grid.devices import CommandLog, Device, longest_delay
from distopt_ros.grid.estimation.response import DeviceResponse, Meters
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.wiring import OUTWARDS
from distopt_ros.grid.resources.cars import Cars

_STILL = 0.01  # of its range; a meter that moves less has shown nothing


def time_to_obey(devices: Sequence[Device], period: float) -> int:
    """The most instants from a setpoint to its effect, however late the devices really are."""
    delay, every, _ = devices[0].cadence(period)
    return longest_delay(delay, period) + max(every, round(devices[0].update_period / period))


class Exposure:
    """Of the local agents. Arrays of uses are (agents, 2)."""

    def __init__(
        self,
        limits: Limits,
        devices: Sequence[Sequence[Device]],
        period: float,
        response: DeviceResponse,
    ) -> None:
        self._limits, self._response, sent = limits, response, response.commitments.sent
        self._agents = {k: _InFlight(devices[k], period, log) for k, log in sent.items()}
        self._cars = [k for k in sent if isinstance(devices[k][0].resource, Cars)]
        self._low: Floats = np.zeros(len(devices))  # the least power that each last offered
        self._read: int | None = None
        self.metered = not sent  # whether the bridge has been heard

    @property
    def known(self) -> Bools:
        """Whose devices can have no command on its way that is not in the log."""
        known = np.zeros(len(self._low), dtype=bool)
        known[list(self._agents)] = [x.readings >= x.known_from for x in self._agents.values()]
        return known

    @property
    def gain(self) -> Floats:
        """Of each agent's uses. A device that takes less than it is told may yet recover."""
        return np.maximum(self._response.learner.gain, 1)[:, None]

    def uses(self, powers: Floats) -> Floats:
        """What these commands would bring about."""
        return self.gain * self._limits.uses(powers)

    def distrust(self) -> None:
        """An agent before this one may have left commands on their way."""
        for each in self._agents.values():
            each.known_from = each.readings + each.latest

    def observe(self, meters: Meters) -> None:
        if not self.metered and meters.instant is not None:
            self.distrust()
        new, self._read = meters.instant not in (None, self._read), meters.instant
        for k, each in self._agents.items():
            power, obeying = meters.power.item(k), meters.low[k] < meters.high[k]
            each.known_from = 0 if each.known_from == math.inf else each.known_from
            if new:
                # A car that comes or goes moves the meter too, and that shows no command at work.
                steady = k not in self._cars or meters.low[k] == self._low[k]
                still = 4 * self._response.noise[k] + _STILL * self._response.span[k]
                each.gain = self.gain.item(k)
                each.observe(power, float(still), bool(obeying and steady))
            elif obeying:
                each.metered = power
        self.metered, self._low = True, meters.low

    def claims(self) -> tuple[Floats, Floats, Floats]:
        """The uses that may come about; those of the commands alone; and the excess over these."""
        fallbacks = self._limits.fallbacks
        found = np.array([fallbacks, fallbacks, 0 * fallbacks])
        for k, each in self._agents.items():
            found[:, k] = (each.metered, each.metered), each.commanded, each.excess
        metered, commanded = (found[:2] - fallbacks) * OUTWARDS
        expected, commanded = np.maximum(commanded + found[2], 0), np.maximum(commanded, 0)
        return np.maximum(metered, expected), commanded, expected - commanded

    def shortfalls(self) -> Floats:
        """(agents, 2): the kW by which each stays below, and above, all its commands."""
        found = np.zeros((len(self._low), 2))
        for k, each in self._agents.items():
            found[k] = each.excess
        return found

    def standing(self) -> Floats:
        """The uses of the last setpoints."""
        powers = self._limits.fallbacks[:, 0].copy()
        powers[list(self._agents)] = [each.sent[-1][1] for each in self._agents.values()]
        return self.uses(powers)


class _InFlight:
    """Drops from one agent's log the commands that are over.

    Devices obey their commands in order, so a meter that moves tells which those are. Time is
    counted in readings: while the bridge is silent, nothing is forgotten.
    """

    def __init__(self, devices: Sequence[Device], period: float, log: CommandLog) -> None:
        delay, every, _ = devices[0].cadence(period)
        self._soonest = delay + 1 + every * (len(devices) > 1)  # Staggered groups break the order.
        self.latest, self.sent = time_to_obey(devices, period), log.entries
        self._replaced: deque[int] = deque()  # for each but the last, the readings until then
        self._passed = self.readings = 0  # The meter has shown that so many have a later at work.
        self.metered = self._fallback = self.sent[-1][1]
        self.gain = 1.0
        self._moved_to: float | None = self.metered
        self.excess = self._unexplained = 0.0, 0.0  # kW that it stays below, and above, them all
        self.known_from: float = math.inf

    @property
    def commanded(self) -> tuple[float, float]:
        """The least and the greatest power from the commands that may still act."""
        return min(powers := self._expected()), max(powers)

    def _expected(self) -> list[float]:
        return [x + (self.gain - 1) * (x - self._fallback) for _, x in self.sent]

    def observe(self, power: float, tolerance: float, obeying: bool) -> None:
        replaced, before = self._replaced, self._moved_to
        replaced += [self.readings] * (len(self.sent) - 1 - len(replaced))
        self.readings, self.metered = self.readings + 1, power
        if not obeying or before is None:
            self._moved_to = power if obeying else None
        elif abs(power - before) > tolerance:
            self._moved_to, direction = power, math.copysign(1, power - before)
            ahead = (
                k for k, x in enumerate(self._expected()) if (x - power) * direction >= -tolerance
            )
            self._passed = max(self._passed, next(ahead, 0))
        while replaced and self.readings - replaced[0] >= (
            self._soonest if self._passed else self.latest
        ):
            del self.sent[0], replaced[0]
            self._passed = max(self._passed - 1, 0)
        least, most = self.commanded
        surely = max(least - power, 0), max(power - most, 0)
        possibly = max(most - power, 0), max(power - least, 0)
        # It takes two readings to rise, since one may be a spike. It stands until one refutes it.
        sides = zip(self.excess, self._unexplained, surely, possibly, strict=True)
        below, above = (min(max(old, min(last, now)), bound) for old, last, now, bound in sides)
        self._unexplained, self.excess = surely, (below, above)
