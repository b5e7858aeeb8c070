"""Curtailment levels from an agent's fallback to its proposal, so that one sum can try them all.

On a full circuit they lead on, into headroom that was planned for but that rounding or a slow
device leaves empty: first for devices without steps, and then one step more for each other in turn.
Arrays have the levels first.
"""

from functools import lru_cache

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.core.arrays import scattered
from distopt_ros.grid.devices.shares import Rounding

# Parts of the way to the proposal. Devices with steps get there first, as they lose more below it.
_SMOOTH = [0, 0.25, 0.5, 0.68, 0.8, 0.87, 0.91, 0.94, 1.0]
_STEPPED = [0, 0.3, 0.55, 0.74, 0.86, 0.93, 0.97, 1.0, 1.0]
_FINE, _COARSE = 8, 3  # levels on which small steps, and then large ones, are taken
_SMALL_STEP = 1.01  # kW
_SHORT = 1 - np.array(_SMOOTH)[:, None]
WHOLE = len(_SMOOTH) - 1
LEVELS = WHOLE + 2 + _FINE + _COARSE


def smooth_levels(fallback: Floats, proposal: Floats, beyond: Floats) -> Floats:
    levels = np.empty((LEVELS, len(proposal)))
    levels[: WHOLE + 1], levels[WHOLE + 1 :] = proposal + _SHORT * (fallback - proposal), beyond
    return levels


@lru_cache(maxsize=1024)  # A slow device's proposal stands for many instants.
def stepped_levels(
    rounding: Rounding, fallback: float, proposal: float, end: float | None, rank: int
) -> tuple[list[float], list[float]]:
    """Setpoints and their powers. Its top is rounded as usual, or else a step towards `end`."""
    levels = [
        rounding.towards(proposal + (1 - part) * (fallback - proposal), fallback)
        for part in _STEPPED
    ]
    below, top = rounding.power(levels[-1]), proposal
    if end is not None and end != proposal:
        top = rounding.towards(proposal + 1e-6 * np.sign(end - proposal), end)
    small, turn = abs(rounding.power(top) - below) < _SMALL_STEP, scattered(rank)
    levels += [levels[-1]] * (1 + int(turn * _FINE if small else _FINE + turn * _COARSE))
    levels += [top] * (LEVELS - len(levels))
    powers = {level: rounding.power(level) for level in set(levels)}
    return levels, [powers[level] for level in levels]


def highest_level(sums: Floats, most: Floats, slack: Floats) -> Floats:
    """The level, with its fraction, up to which these sums stay within `most`."""
    level = np.maximum((sums <= most + slack).sum(axis=0) - 1, 0)
    below, above = at_level(sums, level), at_level(sums, np.minimum(level + 1, len(sums) - 1))
    part = np.divide(most - below, above - below, out=0 * below, where=above > below)
    return np.asarray(level + np.maximum(part, 0))


def at_level(levels: Floats, level: Floats | Ints) -> Floats:
    lower, width = np.minimum(level.astype(int), len(levels) - 2), levels[0].size
    places = lower * width + np.arange(width).reshape(levels.shape[1:])
    below = levels.take(places)
    return np.asarray(below + (level - lower) * (levels.take(places + width) - below))
