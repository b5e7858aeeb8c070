"""The delays, ramps and stored energy of simulated devices, stepped together as arrays."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Floats, clip
from distopt_ros.grid.devices import Device


class Dynamics:
    """Units that take turns are each a part of their own. Any other device moves as one part."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self.parts = [each.count if each.takes_turns else 1 for each in devices]
        rows = [
            (d.rest, d.charge, d.baseline_draw, d.energy * d.count or math.inf, d.efficiency)
            for d in devices
        ]
        self.power, self.charge, self._draw, self._energy, self._efficiency = np.array(
            rows, float
        ).T
        self._owner = np.repeat(np.arange(len(devices)), self.parts)
        self._first = np.cumsum([0, *self.parts]).tolist()
        self._outputs = (self.power / self.parts)[self._owner]
        self._targets = self._outputs.copy()
        ramps = np.array([each.actual.get("ramp", math.inf) * each.count for each in devices])
        self._sudden = np.isinf(ramps)[self._owner]
        self._ramp = np.where(self._sudden, 0.0, (ramps / self.parts)[self._owner])  # kW/s
        self._ramping, self._storing = not self._sudden.all(), np.isfinite(self._energy).any()
        self._in_flight: list[deque[tuple[float, list[float]]]] = [deque() for _ in devices]
        self._arrivals = np.full(len(devices), np.inf)  # of each device's next targets
        self._times, self._now = np.full(len(devices), np.nan), -math.inf

    def send(self, device: int, targets: list[float], arrival: float) -> None:
        self._in_flight[device].append((arrival, targets))
        self._arrivals[device] = self._in_flight[device][0][0]

    def advance(self, device: int, now: float) -> None:
        """Step all devices, unless this one is up to date."""
        if now <= self._now and self._arrivals.item(device) > now + 1e-9:
            return
        while (arrived := self._arrivals <= now + 1e-9).any():
            self._run_until(np.where(arrived, self._arrivals, self._times))
            for k in np.flatnonzero(arrived).tolist():
                queue = self._in_flight[k]
                self._targets[self._first[k] : self._first[k + 1]] = queue.popleft()[1]
                self._arrivals[k] = queue[0][0] if queue else np.inf
            self._move(np.where(self._sudden, self._targets, self._outputs))
        self._run_until(now)
        self._now = max(now, self._now)

    def _run_until(self, times: Floats | float) -> None:
        if not (self._ramping or self._storing):
            return
        elapsed, self._times = np.fmax(times - self._times, 0), np.fmax(times, self._times)
        if self._ramping:
            most = self._ramp * elapsed[self._owner]
            self._move(clip(self._targets, self._outputs - most, self._outputs + most))
        drawn = (self._draw - self.power) * elapsed / 3600
        drawn *= self._efficiency ** np.copysign(0.5, drawn)  # Half the loss is each way.
        self.charge = np.minimum(np.maximum(self.charge + drawn / self._energy, 0.0), 1.0)

    def _move(self, outputs: Floats) -> None:
        self._outputs, self.power = outputs, np.bincount(self._owner, outputs).astype(float)
