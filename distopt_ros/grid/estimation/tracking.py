"""Compares one agent's meter with what its commands should have brought about.

| The meter | The agent |
|---|---|
| Is off for a while | Leaves that `error` to faster devices |
| Stays off, by more than any delay explains | Works that `offset` into its commands |
| Is far behind, and creeps | Offers only what that pace will reach, and holds its command |
| Does not move with the commands | Offers only what it shows, and tries small steps |
| Moves against them | Does the same, from its baseline |

So only a settled error feeds back into an agent's own commands, and nothing winds up.
"""

import math
from typing import NamedTuple

from distopt_ros.grid.devices import Device, longest_delay
from distopt_ros.grid.estimation.readings import FEW, MANY, PACE, ROUNDING, Readings

_TOLERANCE, _PUSH = 0.02, 0.1  # of the range: an error that is let pass, and a trial's step
_LEAST_ERROR = 0.005  # of the range; it counts if it is also half of the command
_MOST_MISSED = 8  # commands in a row, by a device that is known to stall
_TRIALS = (0, 1, 0, -1)  # steps towards where it failed, each held for as long as it may take


class _Anchor(NamedTuple):
    """How things stood when the meter last moved."""

    level: float
    expected: float
    offset: float


class TrackingMonitor:
    """Times are in readings. A side is +1 for more power, and -1 for less.

    It begins after `seen` readings that were just as expected, of which the last was `level`.
    """

    def __init__(
        self, device: Device, period: float, span: float, fallback: float, level: float, seen: int
    ) -> None:
        self.error = self.offset = 0.0  # metered less expected kW
        self.floor, self.ceiling = -math.inf, math.inf  # of what its agent may offer
        self.reported = False  # as not following
        # Whole steps, a paused car or a unit that misses its turn, are no disobedience.
        grain = max(
            device.resolution, device.min_power, 1.5 * device.unit_range * device.takes_turns
        )
        self._least_error = max(_LEAST_ERROR * span, grain)
        self._tolerance, self._push = max(_TOLERANCE * span, grain), max(_PUSH * span, grain)
        delay, every, _ = device.cadence(period)
        self._fallback, self._every = fallback, every
        self._wait = 2 * (every - 1) + max(delay // 2 - 1, 0)  # It may miss two commands.
        self._patience = longest_delay(delay, period) + every
        self.readings = Readings(level, seen, 2 * self._push, self._patience + 2 * every)
        self._mean_error = 0.0
        self._anchor = _Anchor(level, level, 0.0)
        self._strayed = False  # whether nobody had asked for that move
        self._missed = 0  # readings that were behind since then
        self._behind_for = self._stuck_for = 0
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
        side = self._sides[0]
        if self._held is None:  # It must differ from the meter, or obedience would not show.
            self._held = side * max(side * standing, side * self._anchor.level + self._tolerance)
        step = side * self._push * _TRIALS[self._stuck_for // self._patience % len(_TRIALS)]
        return step + (self._held if len(self._sides) == 1 else self._fallback)

    def forget(self) -> None:
        """What is expected has changed, so the errors so far mean nothing."""
        self.offset = self._mean_error = 0.0
        self._anchor = self._anchor._replace(offset=0.0)
        self.readings.forget_errors()

    def observe(
        self, metered: float, expected: float, heading: float, delay: int, contrary: bool
    ) -> None:
        """`heading` is what is expected once the last command has acted, `delay` from now."""
        readings = self.readings
        readings.add(metered, expected)
        if contrary:  # Any feedback would drive it to a limit, the wrong way.
            self._sides, self.offset, self._mean_error = [1, -1], 0.0, 0.0
        else:
            self._note_movement()
        usual, lasting = readings.errors(self.offset)
        self.error = usual if abs(usual) > 2 * readings.noise else 0.0
        tolerance = min(max(abs(expected - self._fallback) / 2, self._least_error), self._tolerance)
        tolerance = max(tolerance, 3 * readings.noise)
        self._behind_for = self._behind_for + 1 if abs(lasting) > tolerance else 0
        self._note_disobedience(tolerance)
        self.floor, self.ceiling = -math.inf, math.inf
        side = -1 if lasting > 0 else 1
        if self._sides:
            self._stuck_for += 1
            self.reported = contrary or self._stuck_for > self._patience + self._every + delay + FEW
            for each in self._sides:
                self._bound(each, 0.0)
        elif lasting or self._mean_error:
            pace = self._creeping(side)
            if not pace:
                self._follow_offset(heading, lasting)
            elif self._behind_for > self._wait and FEW * pace < abs(lasting):
                self._bound(side, pace * (delay + 1 + readings.agreeing // 2))

    def _note_movement(self) -> None:
        readings = self.readings
        level, expected = readings.levels[-1], readings.expected_of_level()
        moved, asked = level - self._anchor.level, expected - self._anchor.expected
        # A bad meter must show it for longer, before a stuck device is believed.
        doubted = self.stuck and (readings.noise or readings.agreeing > FEW)
        shown = min(abs(moved), abs(readings.levels[-MANY if doubted else -1] - self._anchor.level))
        if shown > max(self._tolerance / 8, 4 * readings.noise):
            away = moved * (expected + self.offset - level) < 0
            self._strayed = away and abs(moved) > 3 * abs(asked) and not self._sides
            if self._missed and not self.reported:  # It catches up by itself, so give it longer.
                most = _MOST_MISSED * (self._every - 1)
                self._wait = max(self._wait, min(2 * (self._missed + self._every), most))
            self._anchor, self._missed = _Anchor(level, expected, self.offset), 0
            self._sides, self._held, self._stuck_for, self.reported = [], None, 0, False

    def _note_disobedience(self, tolerance: float) -> None:
        """An offset that grew while the meter stood still is no excuse: that is winding up."""
        anchor = self._anchor
        _, unanswered = self.readings.errors(anchor.offset)
        if abs(unanswered) <= tolerance:
            return
        self._missed += 1
        lately = (self.readings.expected[-k] for k in (1, self.readings.agreeing))
        asked = all(abs(expected - anchor.expected) > tolerance for expected in lately)
        side = -1 if unanswered > 0 else 1
        if self._missed > self._wait and (asked or self._strayed) and side not in self._sides:
            self._sides.append(side)
            self.offset = self._mean_error = anchor.offset

    def _creeping(self, side: int) -> float:
        """Its pace that way, if that is unlike the pace of its commands."""
        readings = self.readings
        levels, noise = readings.levels, max(3 * readings.noise, ROUNDING)
        progress, lately = (side * (levels[-1] - levels[k]) for k in (0, -3))
        asked = side * (readings.expected_of_level() - readings.expected_of_level(PACE - 1))
        moving = progress > noise and lately > -noise
        unlike = abs(progress - asked) > 0.5 * max(progress, abs(asked))
        return max(progress / (PACE - 1), lately / 2) if moving and unlike else 0.0

    def _bound(self, side: int, beyond: float) -> None:
        if side > 0:
            self.ceiling = self.readings.levels[-1] + beyond
        else:
            self.floor = self.readings.levels[-1] - beyond

    def _follow_offset(self, heading: float, lasting: float) -> None:
        """Any delay would leave the meter within the span of what was lately expected."""
        expected, noise = self.readings.expected, self.readings.noise
        plain = self.readings.levels[-1] - self._mean_error
        beyond = plain - min(max(plain, min(heading, *expected)), max(heading, *expected))
        most = abs(lasting) + 2 * noise + abs(self.offset - self._mean_error)
        commands = FEW if self._behind_for else PACE
        self._mean_error += min(max(beyond, -most), most) / (commands * self._every)
        self.offset = self._mean_error if abs(self._mean_error) > 1.5 * noise else 0.0
