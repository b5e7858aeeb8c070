"""A ladder of setpoints from an agent's rest to its wish, so that one sum can try them all.

On its last rungs, devices with steps round up one after another. Arrays have the rungs first.
"""

from functools import lru_cache

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.grid.circuits.rounding import Rounding

PARTS = np.array([0, 0.25, 0.5, 0.7, 0.82, 0.9, 0.96, *[1.0] * 9])  # of the way, on each rung
WHOLE = int(PARTS.argmax())
_GOLDEN = (5**0.5 - 1) / 2


def rounding_up_rungs(ranks: Ints) -> Ints:
    """Spread evenly, whichever agents share a circuit."""
    return WHOLE + 1 + (ranks * _GOLDEN % 1 * (len(PARTS) - WHOLE - 1)).astype(int)


@lru_cache(maxsize=1024)  # A slow device's wish stands for many instants.
def stepped_ladder(
    rounding: Rounding, rest: float, wish: float, end: float | None, rounds_up_at: int
) -> tuple[list[float], list[float]]:
    """Setpoints and their powers. Its top is rounded as usual, or else on towards `end`."""
    parts = PARTS[: WHOLE + 1].tolist()
    rungs = [rounding.towards(wish + (1 - part) * (rest - wish), rest) for part in parts]
    rungs += [rungs[-1]] * (rounds_up_at - len(rungs))
    rungs += [wish if end is None else rounding.towards(wish, end)] * (len(PARTS) - len(rungs))
    powers = {rung: rounding.power(rung) for rung in set(rungs)}
    return rungs, [powers[rung] for rung in rungs]


def greatest_height(sums: Floats, most: Floats, slack: Floats) -> Floats:
    """How far up the ladder these sums stay within `most`, in rungs and a fraction of one."""
    rung = np.maximum((sums <= most + slack).sum(axis=0) - 1, 0)
    below, above = at_height(sums, rung), at_height(sums, np.minimum(rung + 1, len(sums) - 1))
    part = np.divide(most - below, above - below, out=0 * below, where=above > below)
    return np.asarray(rung + np.maximum(part, 0))


def at_height(rungs: Floats, height: Floats | Ints) -> Floats:
    lower = np.minimum(height.astype(int), len(rungs) - 2)[None]
    below, above = (np.take_along_axis(rungs, lower + k, axis=0)[0] for k in (0, 1))
    return np.asarray(below + (height - lower[0]) * (above - below))
