"""Tracking error and estimates of PJM's performance scores; docs/scores.md has the formulas.

Target and response are deviations from the baseline, evenly sampled. An undefined figure is NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distopt_ros.core import Floats
from distopt_ros.grid.series import resample

QUALIFYING_SCORE = 0.75  # under the rule until October 2025
DISQUALIFYING_SCORE = 0.40  # under the 2025 rule
LOWEST_PAID_SCORE = 0.25  # under both
LEAST_PRECISION = 3 * QUALIFYING_SCORE - 2  # Below it, perfect timing would not qualify.
SAMPLE_STEP = 10.0  # s
LONGEST_DELAY = 300.0  # s
_WINDOW = 30  # samples in five minutes
_UNSCORED_2025 = 60  # samples in the first ten minutes
_FLAT = 1e-9  # of the capacity; smaller movements are rounding
_TIE = 1e-10


class Score(NamedTuple):
    correlation: float = math.nan
    delay: float = math.nan
    precision: float = math.nan

    @property
    def total(self) -> float:
        return sum(self) / 3


def tracking_figures(
    target: Floats,
    response: Floats,
    period: float,
    capacity: float,
    *,
    shift_precision: bool = False,
) -> dict[str, Any]:
    """Every figure of one run, by its name in summary.json."""
    delay, shifted = best_shift(target, response, period)
    pjm = pjm_score(target, response, period, capacity, shift_precision=shift_precision)
    scores, shares = pjm_2025_intervals(target, response, period, capacity)
    thesis = thesis_score(target, response, period)
    return {
        "rmse": rmse(target, response),
        "shifted_rmse": shifted,
        "delay": delay,
        "pjm_score": pjm.total,
        **_parts("pjm", pjm),
        "qualifies": None if math.isnan(pjm.total) else pjm.total >= QUALIFYING_SCORE,
        "pjm_2025_score": ratio((scores * shares).sum(), shares.sum()),
        "pjm_2025_unpaid_share": ratio(shares[scores < LOWEST_PAID_SCORE].sum(), shares.sum()),
        "thesis_score": thesis.total,
        **_parts("thesis", thesis),
        "mileage": ratio(np.abs(np.diff(target)).sum(), capacity),
    }


def _parts(prefix: str, score: Score) -> dict[str, float]:
    return {f"{prefix}_{name}_score": value for name, value in score._asdict().items()}


def ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else math.nan


def rmse(target: Floats, response: Floats) -> float:
    """The root-mean-square error, relative to that of the target."""
    return math.sqrt(ratio(np.square(response - target).sum(), np.square(target).sum()))


def best_shift(target: Floats, response: Floats, period: float) -> tuple[float, float]:
    """The delay in s that gives the lowest RMSE once removed, and that RMSE."""
    if not target.any():
        return math.nan, math.nan
    sums = _shifted_sums(target, response, period)
    errors = (sums.aa - 2 * sums.ab + sums.bb) / np.maximum(sums.aa, _TIE * sums.aa[0])
    shift = _first_best(-np.where(sums.aa > 0, errors, np.inf))
    return shift * period, rmse(target[: len(target) - shift], response[shift:])


def thesis_score(target: Floats, response: Floats, period: float) -> Score:
    """One correlation and one delay for the whole run."""
    if len(target) < 3 or not np.ptp(target):
        return Score()
    precision = _precision(target, response)
    if np.ptp(response) <= _FLAT * np.ptp(target):
        return Score(0.0, 0.0, precision)
    sums = _shifted_sums(target - target.mean(), response - response.mean(), period)
    spread = (sums.aa - sums.a**2 / sums.n) * (sums.bb - sums.b**2 / sums.n)
    spread = np.where(spread > _TIE * spread[0], spread, np.inf)
    correlations = (sums.ab - sums.a * sums.b / sums.n) / np.sqrt(spread)
    shift = _first_best(correlations)
    correlation = float(np.clip(correlations[shift], 0, 1))
    return Score(correlation, 1 - shift * period / LONGEST_DELAY, precision)


def pjm_score(
    target: Floats,
    response: Floats,
    period: float,
    capacity: float,
    *,
    shift_precision: bool = False,
) -> Score:
    """PJM's rule until October 2025. It needs ten minutes of data."""
    a, b = _every_ten_seconds(target, period), _every_ten_seconds(response, period)
    starts = len(a) - 2 * _WINDOW + 1
    if starts < 1 or capacity <= 0 or not a.any():
        return Score()
    wanted, given = _Windows.of(a / capacity), _Windows.of(b / capacity)
    wanted = wanted.part(0, starts)
    correlations, delays = np.empty((2, _WINDOW + 1, starts))
    for shift in range(_WINDOW + 1):
        later = given.part(shift, starts)
        matched = np.einsum("ij,ij->i", wanted.shape, later.shape)
        by_slope = 1 - np.abs(wanted.slope - later.slope)
        correlations[shift] = np.clip(np.where(wanted.flat, by_slope, matched), 0, 1)
        prompt = min(1, (LONGEST_DELAY + SAMPLE_STEP * (1 - shift)) / LONGEST_DELAY)
        delays[shift] = np.where(later.flat & ~wanted.flat, 0, prompt)
    best = (correlations + delays).argmax(axis=0), np.arange(starts)
    precision = _precision(a[:-1], b[1:]) if shift_precision else _precision(a, b)
    return Score(float(correlations[best].mean()), float(delays[best].mean()), precision)


def pjm_2025_intervals(
    target: Floats, response: Floats, period: float, capacity: float, opening: bool = True
) -> tuple[Floats, Floats]:
    """PJM's rule since October 2025: each five minutes' score, and its share of the scored time."""
    a, b = (_every_ten_seconds(x, period)[_UNSCORED_2025 * opening :] for x in (target, response))
    scores, lengths = [], []
    for start in range(0, len(a) if capacity > 0 else 0, _WINDOW):
        wanted = a[start : start + _WINDOW]
        answers = (b[start + late : start + late + len(wanted)] for late in (0, 1))
        # A last sample alone cannot be allowed its latency, so it is left out.
        errors = [np.abs(x - wanted[: len(x)]).mean() for x in answers if len(x)]
        if len(errors) == 2:
            scores.append(1 - min(errors) / (0.5 * np.abs(wanted).mean() + 0.5 * capacity))
            lengths.append(len(wanted))
    return np.array(scores), np.array(lengths) / max(sum(lengths), 1)


def _precision(target: Floats, response: Floats) -> float:
    missed = ratio(np.abs(response - target).sum(), np.abs(target).sum())
    return float(np.maximum(0, 1 - missed))


def _every_ten_seconds(values: Floats, period: float) -> Floats:
    if not len(values):
        return values
    times = period * np.arange(len(values), dtype=np.float64)
    return resample(times, values, int(times[-1] / SAMPLE_STEP + 1e-9) + 1, SAMPLE_STEP)


def _first_best(values: Floats) -> int:
    return int(np.argmax(values >= values.max() - _TIE))


class _Windows(NamedTuple):
    """Every five-minute window of a series."""

    shape: Floats  # centred and of unit length, or zero where flat
    slope: Floats  # of the least-squares line, per sample
    flat: Any

    @classmethod
    def of(cls, values: Floats) -> "_Windows":
        windows = sliding_window_view(values, _WINDOW)
        centred = windows - windows.mean(axis=1, keepdims=True)
        length = np.linalg.norm(centred, axis=1)
        ramp = np.arange(_WINDOW) - (_WINDOW - 1) / 2
        flat = length <= _FLAT
        shape = centred / np.where(flat, np.inf, length)[:, None]
        return cls(shape, (centred * ramp).sum(axis=1) / np.square(ramp).sum(), flat)

    def part(self, start: int, count: int) -> "_Windows":
        return _Windows(*(each[start : start + count] for each in self))


class _Sums(NamedTuple):
    """For each shift, sums over the samples where target a and shifted response b overlap."""

    n: Floats
    a: Floats
    b: Floats
    aa: Floats
    bb: Floats
    ab: Floats


def _shifted_sums(a: Floats, b: Floats, period: float) -> _Sums:
    # Beyond a quarter of the run, a short overlap can match by chance.
    shifts = min(int(LONGEST_DELAY / period + 1e-9), len(a) // 4) + 1
    size = 1 << (len(a) + shifts).bit_length()

    def heads(values: Floats) -> Floats:
        return np.cumsum(values)[::-1][:shifts]

    products = np.fft.irfft(np.fft.rfft(b, size) * np.fft.rfft(a, size).conj(), size)[:shifts]
    count = len(a) - np.arange(shifts, dtype=float)
    return _Sums(count, heads(a), heads(b[::-1]), heads(a * a), heads(b[::-1] ** 2), products)
