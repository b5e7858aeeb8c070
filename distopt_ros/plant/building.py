"""A simulated building, and the meter of the circuit that it is on."""

import random
from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np

Rows: TypeAlias = Sequence[Sequence[float]]  # each has its second of the run, kW of load, kW of PV


class Building:
    """A row holds until the next, and the first also before its time."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self._times = rows, [row[0] for row in rows]

    def at(self, time: float) -> tuple[float, float]:
        """Its load and its PV."""
        _, load, pv = self.rows[max(bisect_right(self._times, time + 1e-6) - 1, 0)]
        return load, pv

    @classmethod
    def together(cls, parts: Sequence["Building"]) -> "Building":
        times = sorted({time for each in parts for time in each._times})
        sums = np.sum([[each.at(time) for time in times] for each in parts], axis=0)
        return cls(np.column_stack([times, sums]).tolist())


class SimulatedMeter:
    """It is `delay` seconds late, and has `noise` in kW. `quirks` are as in its settings."""

    def __init__(
        self, building: Building, delay: float, noise: float, quirks: Collection[str], seed: str
    ) -> None:
        self._building, self._delay, self._noise = building, delay, noise
        self._quirks, self._seed = quirks, seed
        self._past: deque[tuple[float, float]] = deque()
        self._first: float | None = None

    def read(self, now: float, drawn: float) -> float:
        """The kW imported, if the members draw so many now."""
        load, pv = self._building.at(now)
        past = self._past
        past.append((now, load - pv + drawn))
        while len(past) > 1 and past[1][0] <= now - self._delay + 1e-9:
            past.popleft()
        power = past[0][1]
        if self._noise:
            power += random.Random(f"{self._seed} {now:.3f}").gauss(0, self._noise)
        if "frozen" in self._quirks:
            power = self._first = power if self._first is None else self._first
        return -power if "reversed" in self._quirks else power
