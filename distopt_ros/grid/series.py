"""Resampling and filters for evenly spaced series."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distopt_ros.core import Floats

METER_WINDOW = 4.0  # s
_LONGEST_SPIKE = 2  # samples


def resample(times: Floats, values: Floats, instants: int, period: float) -> Floats:
    """Interpolate linearly at 0, period, 2·period, ..."""
    return np.interp(period * np.arange(instants), times, values)


def moving_average(values: Floats, window: float, period: float) -> Floats:
    """The mean of the last `window` seconds, or of all there is at the start."""
    count = max(1, round(window / period))
    sums = np.convolve(values, np.ones(count))[: len(values)]
    return sums / np.minimum(np.arange(1, len(values) + 1), count)


def filter_meter(power: Floats, period: float) -> Floats:
    """Remove spikes larger than half the mean magnitude, then average over 4 s.

    A spike is measured from the median around it, so a step that lasts is kept.
    """
    padded = np.pad(power, _LONGEST_SPIKE, mode="reflect")
    usual = np.median(sliding_window_view(padded, 2 * _LONGEST_SPIKE + 1), axis=1)
    spikes = np.abs(power - usual) > 0.5 * np.abs(power).mean()
    return moving_average(np.where(spikes, usual, power), METER_WINDOW, period)
