"""A linear forecast of the reference from its own past.

The features are means over blocks of the past that grow with their age. The coefficients
start from a model of RegD's autocorrelation, and are refitted by least squares as windows of
the real signal complete, so a slower or a steady signal is learned too.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from distopt_ros.core import Floats

_BLOCK_ENDS = (1, 3, 7, 16, 40, 100, 250)  # s into the past
_SMOOTHNESS, _DECAY, _CYCLE, _NOISE = 15.0, 200.0, 900.0, 2e-4  # s, s, s, a share of variance
_PRIOR_SPAN = 4.0  # the model counts for this many hundred times a window's lead, in samples
_PRIOR_SIZE = 0.35  # the model's standard deviation, as a share of the fleet's capacity
_MEMORY = 7200.0  # s


def autocorrelation(seconds: Floats) -> Floats:
    envelope = np.exp((_SMOOTHNESS - np.hypot(seconds, _SMOOTHNESS)) / _DECAY)
    return envelope * np.cos(2 * np.pi * seconds / _CYCLE) + _NOISE * (seconds == 0)


class Forecaster:
    """Forecasts the mean over each window, given as (instants until it starts, its length)."""

    def __init__(
        self, windows: Sequence[tuple[int, int]], period: float, middle: float, capacity: float
    ) -> None:
        self._windows, self._middle = list(windows), middle
        self._ends = np.unique([0, 1, *(round(end / period) for end in _BLOCK_ENDS)])
        self._leads = np.array([start + length - 1 for start, length in windows])
        self._lengths = np.array([length for _, length in windows])
        self._past = np.zeros(self._ends[-1] + self._leads.max())  # newest first
        self._seen, self._instant, self._peak = 0, 0, 0.0
        self._forgetting = 1 - period / _MEMORY
        blocks = [-period * np.linspace(a, b - 1, min(b - a, 16)) for a, b in pairwise(self._ends)]
        ahead = [period * np.linspace(a, a + n - 1, min(n, 16)) for a, n in windows]
        weight = (_PRIOR_SIZE * (capacity or 1.0)) ** 2 * _PRIOR_SPAN * 10 * (self._leads + 1)
        self._prior_gram = weight[:, None, None] * _covariance(blocks, blocks)
        self._prior_cross = weight[:, None] * _covariance(ahead, blocks)
        self._gram, self._cross = 0 * self._prior_gram, 0 * self._prior_cross

    def observe(self, instant: int, reference: float) -> None:
        value = reference - self._middle
        gap = min(max(instant - self._instant, 1), len(self._past)) if self._seen else None
        if gap is None:
            self._past[:] = value
        else:
            self._past = np.concatenate([np.full(gap, value), self._past[:-gap]])
        self._seen, self._instant = self._seen + 1, instant
        self._peak = max(self._peak * self._forgetting, abs(value))
        self._sums = np.concatenate([[0.0], np.cumsum(self._past)])
        # Each window that ends now is one more example of what followed its features.
        features = self._features(self._leads) * (self._seen > self._leads)[:, None]
        outcome = self._sums[self._lengths] / self._lengths
        self._gram = self._forgetting * self._gram + features[:, :, None] * features[:, None, :]
        self._cross = self._forgetting * self._cross + features * outcome[:, None]

    def mean_over(self, window: tuple[int, int]) -> float:
        if window == (0, 1):
            return self._middle + float(self._past[0])
        k = self._windows.index(window)
        gram, cross = self._gram[k] + self._prior_gram[k], self._cross[k] + self._prior_cross[k]
        forecast = float(np.linalg.solve(gram, cross) @ self._features(np.zeros(1, int))[0])
        return self._middle + min(max(forecast, -self._peak), self._peak)

    def _features(self, ages: Floats) -> Floats:
        sums = self._sums[ages[:, None] + self._ends]
        return (sums[:, 1:] - sums[:, :-1]) / (self._ends[1:] - self._ends[:-1])


def _covariance(rows: Sequence[Floats], columns: Sequence[Floats]) -> Floats:
    """Between the means over sets of times."""
    return np.array([[autocorrelation(a[:, None] - b).mean() for b in columns] for a in rows])
