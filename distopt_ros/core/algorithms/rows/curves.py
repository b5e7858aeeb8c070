"""Supply curves that can be added, clipped and inverted, jumps included.

A point on one is named by a key: a price, plus i times the fraction of any jump at that price.
numpy orders complex numbers in just that way. So agents whose costs tie are all at one fraction.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt_ros.core import Floats, clip

PriceKeys: TypeAlias = NDArray[np.complex128]
ANYWHERE = np.array([0, 1j])


class Position(NamedTuple):
    """Between two keys. A key alone would round the price, which a steep curve magnifies."""

    ends: PriceKeys
    share: float

    @property
    def price(self) -> float:
        return float(self.blend(self.ends.real))

    def blend(self, values: Floats) -> Floats:
        return np.asarray(values[0] + self.share * (values[1] - values[0]))


class Curve(NamedTuple):
    """Straight between its two or more keys, and flat beyond them."""

    keys: PriceKeys
    totals: Floats  # one row a key

    @property
    def flat(self) -> bool:
        return bool(self.totals[0] == self.totals[-1])

    def total(self, position: Position) -> float:
        return float(self.totals[0] if self.flat else self.value(position))

    def value(self, position: Position) -> Floats:
        if self.keys is ANYWHERE:
            return self.totals[0]
        left = self.keys.searchsorted(position.ends[0])
        known = self.keys[left : left + 2].tolist() == position.ends.tolist()
        return position.blend(self.totals[left : left + 2] if known else self.at(position.ends))

    def at(self, keys: PriceKeys) -> Floats:
        own = self.keys
        keys = np.minimum(np.maximum(keys, own[0]), own[-1])
        left = own[1:-1].searchsorted(keys, side="right")
        gone, run = keys - own[left], own[left + 1] - own[left]
        jump = run.real == 0
        share = np.where(jump, gone.imag, gone.real) / np.where(jump, run.imag, run.real)
        start = self.totals[left].T
        return np.asarray(start + share * (self.totals[left + 1].T - start)).T

    def locate(self, total: float, rising: bool) -> Position:
        """Where the curve first reaches a total, coming from below or from above."""
        left = int(self.totals[1:-1].searchsorted(total, side="left" if rising else "right"))
        start, end = self.totals[left : left + 2].tolist()
        share = (total - start) / (end - start) if end > start else float(not rising)
        return Position(self.keys[left : left + 2], min(max(share, 0.0), 1.0))

    def clipped(self, low: float, high: float) -> Curve:
        """Within the bounds or, if they are out of its reach, as near as it comes."""
        keys, totals = self
        if low <= totals[0] and totals[-1] <= high:
            return self
        low, high = min(low, totals[-1]), max(high, totals[0])
        for bound in (low, high):
            if totals[0] < bound < totals[-1]:
                position = Curve(keys, totals).locate(bound, rising=True)
                start, end = position.ends
                jump = float(position.blend(position.ends.imag)) * (start.real == end.real)
                if start < (key := np.complex128(position.price, jump)) < end:
                    at = keys.searchsorted(key)
                    keys = np.concatenate([keys[:at], [key], keys[at:]])
                    totals = np.concatenate([totals[:at], [bound], totals[at:]])
        first = min(int(totals[1:].searchsorted(low, side="right")), len(keys) - 2)
        kept = slice(first, max(int(totals.searchsorted(high)), first + 1) + 1)
        return Curve(keys[kept], clip(totals[kept], np.asarray(low), np.asarray(high)))


def total_of(curves: Sequence[Curve]) -> Curve:
    rising = [curve for curve in curves if not curve.flat]
    fixed = sum(curve.totals[0] for curve in curves if curve.flat)
    if len(rising) > 4:  # In halves, so that few curves are evaluated at all the keys.
        rising = [total_of(rising[::2]), total_of(rising[1::2])]
    if len(rising) < 2:
        keys, totals = rising[0] if rising else (ANYWHERE, np.zeros(2))
        return Curve(keys, totals + fixed)
    keys = np.unique(np.concatenate([curve.keys for curve in rising]))
    return Curve(keys, np.sum([curve.at(keys) for curve in rising], axis=0) + fixed)
