"""What the agent that reads a circuit's meter has seen of it, beside the members' own meters."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

FROZEN, REVERSED = "is frozen", "is reversed"
DOUBTS = ("", FROZEN, REVERSED)  # by their numbers in a report
_MATCH = 1 / 3  # of a move, within which the meter must repeat it
_MOST_EVIDENCE = 10  # moves; so that a meter that has been mended is soon believed
_UNLIKELY = 3  # mirrored moves, to say that a meter that shows an import is reversed
_FADING = 30  # lags for one such move to be forgotten, since a fleet in doubt may not move again
_STILL = 0.1  # least moves
_RESTLESS = 20  # changes in a row that no member explains


class Sample(NamedTuple):
    """The members' figures are kW drawn beyond their fallback."""

    reading: float  # kW imported; NaN while the meter is silent
    metered: float
    least: float  # by their meters and their commands, since either meter may be the later
    most: float
    members: float  # how many were metered


class MeterHistory:
    """A reading may be `lag` instants old, so it may be of any of the last samples."""

    def __init__(self, lag: int) -> None:
        self._lag = lag
        self._samples: deque[Sample] = deque(maxlen=lag + 2)
        self.unseen: deque[Sample] = deque(maxlen=lag)  # that the meter may still be showing
        self._load = np.nan  # a value that all readings so far allow
        self._evidence = 0.0  # moves that the meter repeated, less those that it mirrored
        self._reversed = False
        self._still = self._flickers = self._unchanged = 0
        self._anchor = Sample(*[np.nan] * 5)  # since which it has been still
        self._passed = -np.inf, np.inf  # the members were above the one and below the other
        self._missed = False
        self.doubt, self._sound = "", 0  # and the readings since it last had a cause

    @property
    def verified(self) -> bool:
        """Whether it has been seen to count import as positive."""
        return self._evidence > 0

    def interrupt(self) -> None:
        """Instants were missed, so the next sample is not to be compared with the last."""
        self._samples.clear()
        self._anchor = self._anchor._replace(members=np.nan)

    def add(self, sample: Sample, least_move: float) -> None:
        """A smaller move than `least_move` may be noise."""
        self._samples.append(sample)
        self._narrow(sample, least_move / 2)
        self._check_motion(least_move)
        self._check_flicker()
        if len(self._samples) == self._samples.maxlen:
            self._check_sign(least_move)
        stopped = self._flickers >= _RESTLESS and self._unchanged > 3 * self._lag
        doubt = FROZEN if self._missed or stopped else REVERSED if self._reversed else ""
        # One that was only late must first catch up with the step that the doubt has caused.
        self._sound = 0 if doubt else self._sound + 1
        self.doubt = doubt or (self.doubt if self._sound <= 2 * self._lag else "")

    def _narrow(self, sample: Sample, tolerance: float) -> None:
        """Once the meter has shown a sample, it shows no older one."""
        unseen = [*self.unseen, sample]
        drawn = sample.reading - self._load
        shown = next((k for k, x in enumerate(unseen) if abs(drawn - x.metered) <= tolerance), 0)
        if abs(drawn - unseen[0].metered) > 3 * tolerance:  # Noise may hide a small step.
            del unseen[:shown]
        self.unseen = deque(unseen, maxlen=self._lag)
        low = sample.reading - max(sample.most, *(each.metered for each in unseen))
        high = sample.reading - min(sample.least, *(each.metered for each in unseen))
        self._load = np.fmin(np.fmax(self._load, low), high)

    def _check_motion(self, least_move: float) -> None:
        """Whether it misses the members' moves, as one with far too small a scale does too."""
        now = self._samples[-1]
        change = abs(now.reading - self._anchor.reading)
        moved, still = change > _STILL * least_move, change <= _STILL * least_move
        if not (still and now.members == self._anchor.members):
            # Once it has moved, the members' own meters may have yet to.
            self._passed = (-np.inf, np.inf) if moved else (now.metered, now.metered)
            self._anchor, self._still, self._missed = now, 0, self._missed and still
            return
        self._still += 1
        if self._still > self._lag:
            due, (above, below) = self._samples[0], self._passed
            self._passed = above, below = max(above, due.least), min(below, due.most)
            self._missed |= above - below > least_move

    def _check_flicker(self) -> None:
        """Count the changes that no member explains, and the readings since the last of any."""
        samples = self._samples
        change = abs(samples[-1].reading - samples[-min(2, len(samples))].reading)
        if change == 0:
            self._unchanged += 1
            return
        own = change > 1.5 * np.ptp([each.metered for each in samples]) + 1e-9
        self._flickers = (self._flickers + own) * (self._unchanged <= self._lag)
        self._unchanged = 0

    def _check_sign(self, least_move: float) -> None:
        """By the oldest move. What the meter showed before it may be its cause, and is left out."""
        before, after = self._samples[0], self._samples[1]
        move = after.metered - before.metered
        if abs(move) > least_move and before.members == after.members:
            changes = np.array([b.reading - a.reading for a, b in pairwise(self._samples)])
            same, mirrored = (
                int((np.abs(changes - each) <= _MATCH * abs(move)).any()) for each in (move, -move)
            )
            self._evidence = min(
                max(self._evidence + same - mirrored, -_MOST_EVIDENCE), _MOST_EVIDENCE
            )
        importing = self._samples[-1].reading > 0
        self._reversed |= self._evidence < (1 - _UNLIKELY if importing else -0.5)
        if importing and self._evidence < 0:
            self._evidence = min(self._evidence + 1 / (_FADING * self._lag), 0.0)
        self._reversed &= self._evidence < 0
