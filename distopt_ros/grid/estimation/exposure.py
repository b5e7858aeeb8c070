"""Where one agent's devices are, or may yet go on commands that are still on their way."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from distopt_ros.grid.devices import Device, longest_delay


def time_to_obey(devices: Sequence[Device], period: float) -> int:
    """The most instants from a setpoint to its effect, however late the devices really are."""
    delay, every, _ = devices[0].cadence(period)
    return longest_delay(delay, period) + max(every, round(devices[0].update_period / period))


@dataclass
class _Command:
    power: float
    replaced: float = math.inf  # the count of readings when the next was given
    passed: bool = False  # whether the meter has shown a later one at work


class Exposure:
    """Devices obey their commands in order, so a meter that moves tells which are over.

    Time is counted in readings: while the bridge is silent, nothing is forgotten.
    """

    def __init__(self, devices: Sequence[Device], period: float, rest: float) -> None:
        delay, every, _ = devices[0].cadence(period)
        self._soonest = delay + 1 + every * (len(devices) > 1)  # Staggered groups break the order.
        self._latest = time_to_obey(devices, period)
        self._commands = deque([_Command(rest)])
        self._readings = 0
        self._moved_to: float | None = rest
        self._unexplained: tuple[float, float] = 0.0, 0.0
        self.metered = rest
        self.excess = 0.0, 0.0  # kW by which it stays below, and above, every command
        self._known_from: float = math.inf  # the reading from which no command can be unknown

    @property
    def known(self) -> bool:
        return self._readings >= self._known_from

    @property
    def standing(self) -> float:
        return self._commands[-1].power

    @property
    def commanded(self) -> tuple[float, float]:
        """The least and the greatest of the commands that may still act."""
        powers = [command.power for command in self._commands]
        return min(powers), max(powers)

    def start(self, afresh: bool) -> None:
        """If not `afresh`, an agent before this one may have left commands on their way."""
        if not afresh or self._known_from == math.inf:
            self._known_from = self._readings + self._latest * (not afresh)

    def command(self, power: float) -> None:
        if power != self._commands[-1].power:
            self._commands[-1].replaced = self._readings
            self._commands.append(_Command(power))

    def observe(self, power: float, tolerance: float, obeying: bool) -> None:
        self._readings, self.metered = self._readings + 1, power
        commands, before = self._commands, self._moved_to
        if not obeying or before is None:
            self._moved_to = power if obeying else None
        elif abs(power - before) > tolerance:
            self._moved_to, direction = power, math.copysign(1, power - before)
            ahead = ((each.power - power) * direction >= -tolerance for each in commands)
            for k in range(next((k for k, at_work in enumerate(ahead) if at_work), 0)):
                commands[k].passed = True
        while self._readings - commands[0].replaced >= (
            self._soonest if commands[0].passed else self._latest
        ):
            commands.popleft()
        least, most = self.commanded
        surely = max(least - power, 0), max(power - most, 0)
        possibly = max(most - power, 0), max(power - least, 0)
        # It takes two readings to rise, since one may be a spike. It stands until one refutes it.
        sides = zip(self.excess, self._unexplained, surely, possibly, strict=True)
        below, above = (min(max(old, min(last, now)), bound) for old, last, now, bound in sides)
        self._unexplained, self.excess = surely, (below, above)
