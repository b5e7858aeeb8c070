"""The regulation signal: a synthetic one, resampling, passive resources and meter filters."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distopt_ros.core.arrays import Floats

REGD_STEP = 2.0  # s between PJM's samples
PASSIVE_WINDOW = 20.0  # s
METER_WINDOW = 4.0  # s
_LONGEST_SPIKE = 2  # samples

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


def resample(times: Floats, values: Floats, instants: int, period: float) -> Floats:
    """Interpolate linearly at 0, period, 2·period, ..."""
    return np.interp(period * np.arange(instants), times, values)


def moving_average(values: Floats, window: float, period: float) -> Floats:
    """The mean of the last `window` seconds, or of all there is at the start."""
    count = max(1, round(window / period))
    sums = np.convolve(values, np.ones(count))[: len(values)]
    return sums / np.minimum(np.arange(1, len(values) + 1), count)


def normalise(values: Floats) -> Floats:
    peak = np.abs(values).max()
    return values / peak if peak else values


def with_passive_resources(
    signal: Floats, pv: Floats | None, load: Floats | None, period: float
) -> Floats:
    """(signal + PV - load) over its largest magnitude, with PV and load filtered and normalised."""
    for sign, power in ((1, pv), (-1, load)):
        if power is not None:
            signal = signal + sign * normalise(moving_average(power, PASSIVE_WINDOW, period))
    return normalise(signal)


def filter_meter(power: Floats, period: float) -> Floats:
    """Remove spikes larger than half the mean magnitude, then average over 4 s.

    A spike is measured from the median around it, so a step that lasts is kept.
    """
    padded = np.pad(power, _LONGEST_SPIKE, mode="reflect")
    usual = np.median(sliding_window_view(padded, 2 * _LONGEST_SPIKE + 1), axis=1)
    spikes = np.abs(power - usual) > 0.5 * np.abs(power).mean()
    return moving_average(np.where(spikes, usual, power), METER_WINDOW, period)
