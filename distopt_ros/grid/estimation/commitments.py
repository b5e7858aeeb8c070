"""What the local agents' devices were told, and when they can next be told otherwise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from distopt_ros.core import Bools, Floats, Ints
from distopt_ros.grid.devices import CommandLog, Device, Turns, attainable
from distopt_ros.grid.devices.shares import Rounding, by_headroom, nearest_to


class Commitments:
    """Mirrors the bridges. It is the one record of commands that a controller keeps.

    `history[agent, k]` is the sum of the agent's commands that were in force k instants ago. An
    agent that is `logged` also has in `sent` the power of each setpoint, taken up or not.
    """

    def __init__(
        self,
        devices: Sequence[Sequence[Device]],
        period: float,
        memory: int,
        logged: Iterable[int] = (),
        unmetered: Sequence[int] = (),
    ) -> None:
        self._devices = [device for own in devices for device in own]
        self._period, self._unmetered = period, list(unmetered)
        self._owner = np.repeat(np.arange(len(devices)), [len(own) for own in devices])
        _, self._every, self._phase = np.array([d.cadence(period) for d in self._devices]).T
        self.every = self._every[np.searchsorted(self._owner, np.arange(len(devices)))]
        self._windows = [(device.p_min, device.p_max) for device in self._devices]
        ends = np.cumsum([0, *map(len, devices)]).tolist()
        self._shared = {k: slice(*x) for k, x in enumerate(pairwise(ends)) if len(devices[k]) > 1}
        self._split(np.zeros(len(devices)))
        self._stepped = np.array([device.resolution > 0 for device in self._devices])
        self._turns = {k: Turns(d) for k, d in enumerate(self._devices) if d.takes_turns}
        self._released = np.array([device.rest for device in self._devices], float)
        self.fallback = self._per_agent(self._released)
        self.history = np.repeat(self.fallback[:, None], memory, axis=1)
        self.rounding = {k: Rounding(devices[k]) for k in logged}
        self.sent, self._assumed = {k: CommandLog(None) for k in self.rounding}, CommandLog(memory)
        self.instant = self._commanded_at = -1
        self.release()

    def assumed(self) -> float:
        """What the devices without a meter, all of one agent, should be delivering."""
        if not self._unmetered:
            return 0.0
        told = self._assumed.since(self.instant - self._devices[0].cadence(self._period).delay)
        return told[-1] if told else float(self._released[self._unmetered].sum())

    def advance(self, instant: int) -> None:
        if instant == self.instant:
            return
        if instant == self.instant - 1 == self._commanded_at:  # The next was only prepared.
            self.history[:, :-1] = self.history[:, 1:]
        else:
            elapsed = min(max(instant - self.instant, 1), self.history.shape[1])
            self.history[:, elapsed:] = self.history[:, :-elapsed]
            self.history[:, :elapsed] = self.history[:, :1]
        # A bridge gives its first setpoint to every device, and any to one that missed its turn.
        overdue = (instant - self._phase) % self._every < instant - self._commanded_at
        wait = (self._phase - instant) % self._every
        self.instant, self._wait = instant, wait * (self._holding & ~overdue)

    def retime(self, agent: int, delay: float) -> None:
        """Units that take turns get setpoints as seldom as if their entry had had this delay."""
        for k in (k for k in self._turns if self._owner[k] == agent):
            entered = self._devices[k].cadence(self._period).every
            suited = replace(self._devices[k], delay=delay).cadence(self._period).every
            self._every[k] = self.every[agent] = entered * max(round(suited / entered), 1)

    def due(self) -> Bools:
        return self._per_agent(self._wait == 0) > 0

    def outlook(self, start: Ints, length: int) -> tuple[Floats, Floats]:
        """Over some instants, each agent's mean command is `committed + flexible * setpoint`.

        They begin `start` from now, which is in the past if it is negative.
        """
        oldest = -start[:, None]
        ages = np.arange(1, 1 + max(oldest.max(), 0))
        within = (ages <= oldest) & (ages > oldest - length)
        past = (self.history[:, 1 : 1 + len(ages)] * within).sum(axis=1)
        first, end = (np.maximum(start + k, 0)[self._owner] for k in (0, length))
        held = np.minimum(np.maximum(self._wait - first, 0), end - first)
        free = end - first - held
        committed = past + self._per_agent(held * self._standing + free * self._offset)
        return committed / length, self._per_agent(free * self._share) / length

    def reach(self, agents: Bools, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """These agents' limits, narrowed to what their ready units can do, if they take turns."""
        low, high = low.copy(), high.copy()
        for k, turns in self._turns.items():
            if agents[agent := self._owner[k]]:
                ends = np.clip(turns.reach(self.instant * self._period), low[agent], high[agent])
                low[agent], high[agent] = ends
        return low, high

    def worthwhile(self, setpoint: Floats) -> Floats:
        """The setpoints, less any change for which a unit should not spend its turn."""
        setpoint, now = setpoint.copy(), self.instant * self._period
        for k, turns in self._turns.items():
            if not self._wait[k]:
                setpoint[self._owner[k]] = turns.worthwhile(setpoint[self._owner[k]], now)
        return setpoint

    def command(self, setpoint: Floats) -> None:
        due, self._commanded_at = self._wait == 0, self.instant
        power = self._split(setpoint)
        for k in np.flatnonzero(due & self._stepped).tolist():
            power[k] = attainable(self._devices[k], power[k])
        for k, turns in self._turns.items():
            if due[k]:
                turns.move(power[k], self.instant * self._period)
                power[k] = turns.powers.sum()
        for k, log in self.sent.items():
            log.add(self.rounding[k].power(float(setpoint[k])), self.instant)
        self._stand(np.where(due, power, self._standing), holding=True)

    def release(self) -> None:
        for turns in self._turns.values():
            turns.release()
        for k, log in self.sent.items():
            log.add(float(self.fallback[k]), self.instant)
        self._wait = np.zeros_like(self._every)
        self._stand(self._released, holding=False)

    def _split(self, setpoints: Floats) -> Floats:
        """Each device's share. `outlook` takes that to be `_offset + _share * setpoint` nearby."""
        powers, self._share = setpoints[self._owner], np.ones(len(self._owner))
        for agent, own in self._shared.items():
            windows, setpoint = self._windows[own], float(setpoints[agent])
            idle = [nearest_to(window) for window in windows]
            ways = np.array(windows)[:, int(setpoint > sum(idle))] - idle
            ways = ways if ways.any() else np.ptp(windows, axis=1) + 1e-30
            powers[own], self._share[own] = by_headroom(setpoint, windows), ways / ways.sum()
        self._offset = powers - self._share * setpoints[self._owner]
        return powers

    def _stand(self, powers: Floats, holding: bool) -> None:
        self._standing, self._holding = powers, holding
        self.history[:, 0] = self._per_agent(powers)
        if self._unmetered:
            self._assumed.add(float(powers[self._unmetered].sum()), self.instant)

    def _per_agent(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self._owner, values), dtype=float)
