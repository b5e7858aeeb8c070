"""A ladder of setpoints from an agent's rest to its wish, so that one sum can try them all.

On a full circuit it leads on, into room that was planned for but that rounding or a slow device
leaves empty: first for devices without steps, and then one step more for each other in turn.
Arrays have the rungs first.
"""

from functools import lru_cache

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.core.arrays import scattered
from distopt_ros.grid.protection.rounding import Rounding

# Parts of the way to the wish. Devices with steps get there first, since they lose more below it.
_SMOOTH = [0, 0.25, 0.5, 0.68, 0.8, 0.87, 0.91, 0.94, 1.0]
_STEPPED = [0, 0.3, 0.55, 0.74, 0.86, 0.93, 0.97, 1.0, 1.0]
_FINE, _COARSE = 8, 3  # rungs on which small steps, and then large ones, are taken
_SMALL_STEP = 1.01  # kW
_SHORT = 1 - np.array(_SMOOTH)[:, None]
WHOLE = len(_SMOOTH) - 1
RUNGS = WHOLE + 2 + _FINE + _COARSE


def smooth_ladder(rest: Floats, wish: Floats, beyond: Floats) -> Floats:
    rungs = np.empty((RUNGS, len(wish)))
    rungs[: WHOLE + 1], rungs[WHOLE + 1 :] = wish + _SHORT * (rest - wish), beyond
    return rungs


@lru_cache(maxsize=1024)  # A slow device's wish stands for many instants.
def stepped_ladder(
    rounding: Rounding, rest: float, wish: float, end: float | None, rank: int
) -> tuple[list[float], list[float]]:
    """Setpoints and their powers. Its top is rounded as usual, or else a step towards `end`."""
    rungs = [rounding.towards(wish + (1 - part) * (rest - wish), rest) for part in _STEPPED]
    below, top = rounding.power(rungs[-1]), wish
    if end is not None and end != wish:
        top = rounding.towards(wish + 1e-6 * np.sign(end - wish), end)
    small, turn = abs(rounding.power(top) - below) < _SMALL_STEP, scattered(rank)
    rungs += [rungs[-1]] * (1 + int(turn * _FINE if small else _FINE + turn * _COARSE))
    rungs += [top] * (RUNGS - len(rungs))
    powers = {rung: rounding.power(rung) for rung in set(rungs)}
    return rungs, [powers[rung] for rung in rungs]


def greatest_height(sums: Floats, most: Floats, slack: Floats) -> Floats:
    """How far up the ladder these sums stay within `most`, in rungs and a fraction of one."""
    rung = np.maximum((sums <= most + slack).sum(axis=0) - 1, 0)
    below, above = at_height(sums, rung), at_height(sums, np.minimum(rung + 1, len(sums) - 1))
    part = np.divide(most - below, above - below, out=0 * below, where=above > below)
    return np.asarray(rung + np.maximum(part, 0))


def at_height(rungs: Floats, height: Floats | Ints) -> Floats:
    lower, width = np.minimum(height.astype(int), len(rungs) - 2), rungs[0].size
    places = lower * width + np.arange(width).reshape(rungs.shape[1:])
    below = rungs.take(places)
    return np.asarray(below + (height - lower) * (rungs.take(places + width) - below))
