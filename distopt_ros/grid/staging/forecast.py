"""A linear forecast of the reference from its own past.

The features are means over blocks of the past that grow with their age. The coefficients
start from a model of RegD's autocorrelation, and are refitted by least squares as the
real signal unfolds, so a slower or a steady signal is learned too.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from distopt_ros.core import Floats

_BLOCK_ENDS = (1, 3, 7, 16, 40, 100, 250)  # s into the past
_SMOOTHNESS, _DECAY, _CYCLE, _NOISE = 15.0, 200.0, 900.0, 2e-4  # s, s, s, a share of variance
_PRIOR_SPAN = 4.0  # the model counts for this many hundred times a window's lead, in samples
_PRIOR_SIZE = 0.35  # the model's standard deviation, as a share of the fleet's capacity
_MEMORY = 7200.0  # s
_USUAL_PEAK = 0.75  # of the capacity
_UNKNOWN_PEAK = 120.0  # s over which the bound on a forecast falls to the greatest value seen
_LEAD_RATIO = 1.5
_REFIT = 10  # instants


def autocorrelation(seconds: Floats) -> Floats:
    envelope = np.exp((_SMOOTHNESS - np.hypot(seconds, _SMOOTHNESS)) / _DECAY)
    return envelope * np.cos(2 * np.pi * seconds / _CYCLE) + _NOISE * (seconds == 0)


class Forecaster:
    """Fits each of a few leads up to `horizon` instants, and interpolates between them."""

    def __init__(self, horizon: int, period: float, middle: float, capacity: float) -> None:
        self._middle = middle
        self._ends = np.unique([0, 1, *(round(end / period) for end in _BLOCK_ENDS)])
        count = math.ceil(math.log(horizon) / math.log(_LEAD_RATIO)) + 1
        self._leads = np.unique(np.ceil(_LEAD_RATIO ** np.arange(count)).astype(int))
        self._past = np.zeros(self._ends[-1] + self._leads[-1])  # newest first
        self._seen, self._instant, self._peak = 0, 0, 0.0
        self._reference, self._steady_for = math.nan, horizon
        self._forgetting = 1 - period / _MEMORY
        self._unknown, self._learning = _USUAL_PEAK * capacity, math.exp(-period / _UNKNOWN_PEAK)
        blocks = [-period * np.linspace(a, b - 1, min(b - a, 16)) for a, b in pairwise(self._ends)]
        weight = (_PRIOR_SIZE * (capacity or 1.0)) ** 2 * _PRIOR_SPAN * 10 * (self._leads + 1)
        self._prior_gram = weight[:, None, None] * _covariance(blocks, blocks)
        self._prior_cross = weight[:, None] * _covariance(period * self._leads[:, None], blocks)
        self._gram, self._cross = 0 * self._prior_gram, 0 * self._prior_cross

    def observe(self, instant: int, reference: float) -> None:
        value = reference - self._middle
        changed = self._seen and reference != self._reference
        self._steady_for = 0 if changed else self._steady_for + 1
        if not self._seen:
            self._past[:] = value
        elif instant == self._instant:
            self._past[0], self._reference = value, reference
            return
        else:
            gap = min(max(instant - self._instant, 1), len(self._past))
            self._past = np.concatenate([np.full(gap, value), self._past[:-gap]])
        self._peak = max(self._peak * self._forgetting, abs(value))
        self._unknown *= self._learning
        self._sums = np.concatenate([[0.0], np.cumsum(self._past)])
        # The newest value is one more example of what followed each lead's features.
        features = self._features(self._leads) * (self._seen >= self._leads)[:, None]
        self._gram = self._forgetting * self._gram + features[:, :, None] * features[:, None, :]
        self._cross = self._forgetting * self._cross + features * value
        if self._seen % _REFIT == 0:
            gram, cross = self._gram + self._prior_gram, self._cross + self._prior_cross
            self._coefficients = np.linalg.solve(gram, cross[:, :, None])[:, :, 0]
        self._seen, self._instant, self._reference = self._seen + 1, instant, reference
        self._ahead = self._coefficients @ self._features(np.zeros(1, int))[0]

    def mean_over(self, start: int, length: int) -> float:
        """Of that many instants, the first of which is `start` from now."""
        if self._steady_for >= start + length - 1:  # What has held for that long will hold on.
            return self._reference
        known = [0, *self._leads], [self._past[0], *self._ahead]
        forecast = float(np.interp(np.arange(start, start + length), *known).sum()) / length
        bound = max(self._peak, self._unknown)
        return self._middle + min(max(forecast, -bound), bound)

    def _features(self, ages: Floats) -> Floats:
        sums = self._sums[ages[:, None] + self._ends]
        return (sums[:, 1:] - sums[:, :-1]) / (self._ends[1:] - self._ends[:-1])


def _covariance(rows: Iterable[Floats], columns: Sequence[Floats]) -> Floats:
    """Between the means over sets of times."""
    return np.array([[autocorrelation(a[:, None] - b).mean() for b in columns] for a in rows])
