"""One agent's last few readings, rid of noise and spikes."""

import math
from collections import deque
from statistics import median_low

FEW, MANY = 3, 5  # readings that must agree, on a clean meter and on one that has spikes
PACE = 8  # readings over which the meter's pace is taken
ROUNDING = 1e-9  # kW; no decision may hang on less
_ROUGHNESS = 0.6745 * math.sqrt(6)  # the median second difference of unit noise
_NOISE_MEMORY, _SPIKE_MEMORY = 61, 1000  # readings


class Readings:
    """An error is metered less expected kW. `expected` and `levels` end with the newest."""

    def __init__(self, level: float, seen: int, spike: float, memory: int) -> None:
        self.noise = 0.0  # the meter's standard deviation
        self.agreeing = FEW
        self.levels = deque([level] * PACE, maxlen=PACE)  # the meter's running median
        self.expected = deque([level] * (PACE + MANY), maxlen=max(memory, PACE + MANY))
        self._metered, self._errors = [level] * MANY, [0.0] * MANY
        self._bends = [deque([0.0] * min(seen, _NOISE_MEMORY), _NOISE_MEMORY) for _ in range(2)]
        self._spike, self._count, self._spiky_until = spike, seen, 0

    def add(self, metered: float, expected: float) -> None:
        self._count += 1
        self._metered = [*self._metered[1:], metered]
        self._errors = [*self._errors[1:], metered - expected]
        self.expected.append(expected)
        if self._count >= FEW:
            self._gauge_noise()
        before, jump, after = self._metered[-3:]
        if self._spike < abs(self._errors[-2]) and self._spike < _beyond(jump, before, after):
            self._spiky_until = self._count + _SPIKE_MEMORY
        self.agreeing = MANY if self._count < self._spiky_until else FEW
        self.levels.append(sorted(self._metered[-self.agreeing :])[self.agreeing // 2])

    def expected_of_level(self, age: int = 0) -> float:
        """A running median is late, so it is to be compared with an earlier expectation."""
        return self.expected[-1 - self.agreeing // 2 - age]

    def errors(self, offset: float) -> tuple[float, float]:
        """Beyond the offset: the usual error of the last readings, and what they all show."""
        errors = sorted(self._errors[-self.agreeing :])
        lasting = max(errors[0] - offset, 0.0) + min(errors[-1] - offset, 0.0)
        return errors[self.agreeing // 2] - offset, lasting if abs(lasting) > ROUNDING else 0.0

    def forget_errors(self) -> None:
        self._errors = [0.0] * MANY

    def _gauge_noise(self) -> None:
        """From second differences: of the error, or of the meter if that is the smoother."""
        for bends, values in zip(self._bends, (self._metered, self._errors), strict=True):
            bends.append(abs(values[-3] - 2 * values[-2] + values[-1]))
        if self.noise or bends[-1] > ROUNDING:
            caution = 1 + 10 / len(bends)
            self.noise = caution * min(map(median_low, self._bends)) / _ROUGHNESS


def _beyond(value: float, *ends: float) -> float:
    return max(value - max(ends), min(ends) - value)
