"""Compares one agent's meter with what its commands should have brought about.

| The meter | The agent |
|---|---|
| Is off for a while | Tells faster devices of the `error` |
| Stays off, by more than any delay explains | Works that `offset` into its commands |
| Is far behind, and creeps | Offers no more than that pace will reach, and holds its command |
| Does not move with the commands | Offers no more than it shows, and tries small steps |

So only a settled error feeds back into an agent's own commands, and nothing winds up.
"""

import math
from collections import deque
from statistics import median_low

_LASTING = 3  # readings that must agree before an error counts, so that spikes do not
_PACE = 8  # readings over which the meter's pace is taken
_ROUGHNESS = 0.6745 * math.sqrt(6)  # the median second difference of unit noise
_NOISE_MEMORY = 61  # readings
_TOLERANCE, _PUSH = 0.02, 0.1  # of the range: an error that is let pass, and a trial's step
_TRIALS = (0, 1, 0, -1)  # steps in the direction of the failure, each held for a patience


class Watch:
    """Errors are metered less expected kW. Times are in readings, and a side is +1 or -1."""

    def __init__(self, rest: float, span: float, grain: float, wait: int, patience: int) -> None:
        self.noise = self.error = self.offset = 0.0
        self.floor, self.ceiling = -math.inf, math.inf  # of what its agent may offer
        self.reported = False  # as not following
        self._rest, self._tolerance, self._push = rest, _TOLERANCE * span, _PUSH * span
        self._tolerance, self._push = max(self._tolerance, grain), max(self._push, grain)
        self._wait, self._patience = max(wait, _LASTING), patience
        self._metered = deque([rest] * _LASTING, maxlen=_LASTING)
        self._errors = deque([0.0] * _LASTING, maxlen=_LASTING)
        self._levels = deque([rest] * _PACE, maxlen=_PACE)  # the meter without its spikes
        self._expected = deque([rest] * (_PACE + 1), maxlen=max(patience, _PACE + 1))
        self._bends: deque[float] = deque(maxlen=_NOISE_MEMORY)
        self._mean_error, self._readings = 0.0, 0
        self._anchor = rest, rest  # the level, and what was expected, when the meter last moved
        self._still_for = self._behind_for = self._stuck_for = 0
        self._strayed = False  # whether that move was one that nobody had asked for
        self._sides: list[int] = []  # on which it is stuck
        self._held: float | None = None

    @property
    def stuck(self) -> bool:
        return bool(self._sides)

    def instead(self, power: float, standing: float) -> float | None:
        """The command to give, if the agent is to deliver all that it may offer."""
        if self.floor + self._tolerance / 2 < power < self.ceiling - self._tolerance / 2:
            return None
        if not self._sides:
            return standing
        self._held = standing if self._held is None else self._held
        step = _TRIALS[self._stuck_for // self._patience % len(_TRIALS)] * self._sides[0]
        return (self._held if len(self._sides) == 1 else self._rest) + step * self._push

    def forget(self) -> None:
        """What is expected has changed, so the errors so far mean nothing."""
        self.offset = self._mean_error = 0.0
        self._errors.extend([0.0] * _LASTING)

    def observe(self, metered: float, expected: float, heading: float, delay: int) -> None:
        """`heading` is what is expected once the last command has acted, `delay` from now."""
        self._metered.append(metered)
        self._expected.append(expected)
        self._errors.append(metered - expected)
        self._levels.append(sorted(self._metered)[1])
        self._gauge_noise()
        least, most = min(self._errors) - self.offset, max(self._errors) - self.offset
        lasting = max(least, 0.0) + min(most, 0.0)
        self.error = lasting if abs(lasting) > 2 * self.noise else 0.0
        behind = abs(self.error) > max(self._tolerance, 3 * self.noise)
        self._behind_for = self._behind_for + 1 if behind else 0
        self._note_movement()
        self.floor, self.ceiling = -math.inf, math.inf
        side = -1 if self.error > 0 else 1
        if behind and side not in self._sides and self._ignores():
            self._sides.append(side)
        if self._sides:
            self._stuck_for += 1
            self.reported = self.reported or self._stuck_for > self._patience + delay + self._wait
            for each in self._sides:
                self._bound(each, 0.0)
        elif behind and (pace := self._creeping(side)):
            self._bound(side, pace * (delay + 2))
        elif lasting or self._mean_error:
            self._follow_offset(heading)

    def _gauge_noise(self) -> None:
        """From the error's second differences, which a smooth signal and a few spikes leave be."""
        self._readings += 1
        if self._readings >= _LASTING:
            first, second, third = self._errors
            self._bends.append(abs(first - 2 * second + third))
            if self.noise or self._bends[-1]:
                caution = 1 + 10 / len(self._bends)
                self.noise = caution * median_low(self._bends) / _ROUGHNESS

    def _note_movement(self) -> None:
        level, expected = self._levels[-1], self._expected[-2]  # A median of three is one late.
        moved, asked = level - self._anchor[0], expected - self._anchor[1]
        self._still_for += 1
        if abs(moved) > max(self._tolerance / 8, 4 * self.noise):
            away = moved * (expected + self.offset - level) < 0
            self._strayed = away and abs(moved) > 3 * abs(asked) and not self._sides
            self._anchor, self._still_for = (level, expected), 0
            self._sides, self._held, self._stuck_for, self.reported = [], None, 0, False

    def _ignores(self) -> bool:
        asked = abs(self._expected[-1] - self._anchor[1]) > self._tolerance
        steady = max(self._metered) - min(self._metered) <= self._tolerance / 8 + 6 * self.noise
        waited = self._behind_for > self._wait - _LASTING and self._still_for >= self._wait - 2
        return waited and steady and (asked or self._strayed)

    def _creeping(self, side: int) -> float:
        """Its pace that way, if that is slow, and unlike what a mere delay would show."""
        progress = side * (self._levels[-1] - self._levels[0])
        asked = side * (self._expected[-2] - self._expected[-_PACE - 1])
        recent = side * (self._levels[-1] - self._levels[-3])
        pace = max(progress / (_PACE - 1), recent / 2)
        unlike = abs(progress - asked) > 0.5 * max(progress, abs(asked))
        slow = 3 * self.noise < progress and _LASTING * pace < abs(self.error)
        return (
            pace if unlike and slow and recent > -3 * self.noise and (recent or self.noise) else 0.0
        )

    def _bound(self, side: int, beyond: float) -> None:
        if side > 0:
            self.ceiling = self._levels[-1] + beyond
        else:
            self.floor = self._levels[-1] - beyond

    def _follow_offset(self, heading: float) -> None:
        plain, noise = self._levels[-1] - self._mean_error, self.noise
        least, most = min(heading, min(self._expected)), max(heading, max(self._expected))
        beyond = plain - min(max(plain, least), most)
        closing = beyond * (self._levels[0] - self._levels[-1]) > abs(beyond) * 3 * noise
        if not closing or abs(beyond) < abs(self.offset) / 2:
            rate, most = (
                1 / _PACE,
                abs(self.error) + 2 * noise + abs(self.offset - self._mean_error),
            )
            self._mean_error += rate * min(max(beyond, -most), most)
        self.offset = self._mean_error if abs(self._mean_error) > 1.5 * noise else 0.0
