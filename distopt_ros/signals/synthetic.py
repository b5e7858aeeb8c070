"""A seeded synthetic signal with RegD's statistics."""

import math

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.series import resample

REGD_STEP = 2.0  # s between PJM's samples
# Two noise-driven resonances (standard deviation, period in s, decay time in s) and a cubic
# stretch, fitted to one day of RegD. docs/scores.md compares the statistics.
_RESONANCES = ((0.583, 1191.0, 204.0), (0.275, 196.0, 57.9))
_STRETCH = 0.132
_WARM_UP = 600  # samples, so that the signal starts in its steady state
_LEAD_IN = 20.0  # s over which it leaves zero, as PJM's test wave does


def synthetic_signal(instants: int, period: float, seed: int) -> Floats:
    """A signal in [-1, 1] with RegD's statistics. Asking for more only appends values."""
    samples = math.ceil(instants * period / REGD_STEP) + 2
    noise = np.random.default_rng(seed).standard_normal((_WARM_UP + samples, len(_RESONANCES)))
    level = sum(_resonate(noise[:, i], *shape) for i, shape in enumerate(_RESONANCES))
    level = np.asarray(level)[_WARM_UP:]
    times = REGD_STEP * np.arange(samples, dtype=np.float64)
    values = np.clip(level * (1 + _STRETCH * level * level), -1, 1)
    return resample(times, values * np.minimum(times / _LEAD_IN, 1), instants, period)


def _resonate(noise: Floats, deviation: float, period: float, decay: float) -> Floats:
    """An AR(2) process. The loop is quicker than importing scipy.signal."""
    radius = math.exp(-REGD_STEP / decay)
    a, b = 2 * radius * math.cos(2 * math.pi * REGD_STEP / period), -radius * radius
    gain = deviation * math.sqrt((1 + b) * ((1 - b) ** 2 - a * a) / (1 - b))
    values, last, before = [], 0.0, 0.0
    for shock in (gain * noise).tolist():
        last, before = a * last + b * before + shock, last
        values.append(last)
    return np.array(values)
