"""What an agent's own devices are going to deliver, given the commands in flight."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Bools, Floats
from distopt_ros.grid.devices import Device, attainable


class Commitments:
    """A row for each device of the local agents, and a column for each coming instant."""

    def __init__(self, devices: Sequence[Sequence[Device]], period: float, horizon: int) -> None:
        self._devices = [device for own in devices for device in own]
        self._owner = np.repeat(np.arange(len(devices)), [len(own) for own in devices])
        self._delay, self._every, self._phase = np.array(
            [device.cadence(period) for device in self._devices]
        ).T
        first = np.searchsorted(self._owner, np.arange(len(devices)))
        self.delay, self.every = self._delay[first], self._every[first]  # of each agent
        low, high = np.array([(device.p_min, device.p_max) for device in self._devices]).T
        span = np.maximum(high - low, 1e-30)
        self._share = span / self._per_agent(span)[self._owner]
        self._offset = low - self._share * self._per_agent(low)[self._owner]
        self._stepped = np.array([device.resolution > 0 for device in self._devices])
        self._rest = np.clip(0.0, low, high)
        self._ahead = np.arange(horizon)
        self._future = np.repeat(self._rest[:, None], horizon, axis=1)
        self._instant: int | None = None
        self._decided = np.zeros(len(self._devices), dtype=bool)

    def advance(self, instant: int) -> None:
        elapsed = 0 if self._instant is None else max(instant - self._instant, 0)
        if elapsed:
            kept = np.minimum(self._ahead + elapsed, self._ahead[-1])
            self._future = self._future[:, kept]
        self._instant, self._decided = instant, np.zeros_like(self._decided)
        self._wait = (self._phase - instant) % self._every

    def due(self) -> Bools:
        return self._per_agent(self._wait == 0) > 0

    def expected(self, counted: Bools | bool = True) -> Floats:
        """What each agent's devices, or some of them, should deliver at this instant."""
        return self._per_agent(self._future[:, 0] * counted)

    def outlook(self, start: int, length: int) -> tuple[Floats, Floats]:
        """Over a window, each agent's mean power is `committed + flexible * setpoint`."""
        free_from = np.where(self._decided, self._every, self._wait) + self._delay
        fixed = self._ahead[start : start + length] < free_from[:, None]
        free = 1 - fixed.sum(axis=1) / length
        held = (self._future[:, start : start + length] * fixed).sum(axis=1) / length
        return self._per_agent(held + free * self._offset), self._per_agent(free * self._share)

    def command(self, agents: Bools, setpoint: Floats) -> None:
        """Note the setpoints of these agents, for those of their devices that are due."""
        chosen = agents[self._owner] & (self._wait == 0)
        power = self._offset + self._share * setpoint[self._owner]
        for k in np.flatnonzero(chosen & self._stepped):
            power[k] = attainable(self._devices[k], power[k])
        self._write(chosen, power)
        self._decided = self._decided | chosen

    def release(self) -> None:
        self._write(np.ones_like(self._decided), self._rest)

    def _write(self, devices: Bools, power: Floats) -> None:
        # Arrays are replaced, never changed, so that a shallow copy is a safe draft.
        reached = devices[:, None] & (self._ahead >= self._delay[:, None])
        self._future = np.where(reached, power[:, None], self._future)

    def _per_agent(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self._owner, values), dtype=float)
