"""How the local agents' devices respond, as far as their own commands and meters show."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats, InputError, Ints, clip
from distopt_ros.grid.devices import Device, longest_delay
from distopt_ros.grid.estimation.commitments import Commitments
from distopt_ros.grid.estimation.learner import MOST_GAIN, Learner
from distopt_ros.grid.estimation.tracking import TrackingMonitor

_SPIKE_WINDOW = 5  # readings; the middle one is a spike if it is far from their median
_STALEST = 8  # instants after which a reading is not used
_MOST_CELLS = 100_000_000  # agents times instants of their past commands
_REFIT = 4  # readings between fits
_MEMORY = 240.0  # s of readings that the fit of a prompt device rests on


class Behaviour(NamedTuple):  # as in msg/Behaviour.msg
    configured_delay: float  # s
    delay: float
    gain: float
    learned: bool  # whether the meter has borne out the delay and the gain
    following: bool

    @property
    def ideal(self) -> bool:
        return self.following and self.gain == 1 and self.configured_delay == self.delay == 0


class Meters(NamedTuple):
    """What the bridges reported of one instant."""

    instant: int | None  # None from a bridge that is new or silent
    power: Floats
    low: Floats
    high: Floats


class DeviceResponse:
    """A meter should show  fallback + gain · (the commands `delay` ago − fallback) + offset."""

    def __init__(
        self,
        fleet: Fleet,
        devices: Sequence[Sequence[Device]],
        period: float,
        logged: Iterable[int] = (),
        unmetered: Sequence[int] = (),
    ) -> None:
        self._period = period
        self._devices = [max(own, key=lambda device: device.resolution) for own in devices]
        delay, every, _ = np.array([own[0].cadence(period) for own in devices]).T
        longest = np.array([longest_delay(each, period) for each in delay.tolist()])
        if len(devices) * longest.max() > _MOST_CELLS:
            size = f"{len(devices):,} agents that each look {longest.max():,} instants back"
            raise InputError(f"{size} are more than {_MOST_CELLS:,} values; use a longer period")
        memory = int(longest.max()) + _STALEST + _SPIKE_WINDOW
        self.commitments = Commitments(devices, period, memory, logged, unmetered)
        self._fallback = self.commitments.fallback
        rated = [sum(d.p_max - d.p_min for d in own) or np.inf for own in devices]
        self.span = np.minimum(rated, fleet.p_max - fleet.p_min)
        self.learner = Learner(delay, every, longest, self.span, _MEMORY / period)
        self._recent: deque[Meters] = deque(maxlen=_SPIKE_WINDOW)
        self._monitor_anew()

    def behaviour(self, agent: int) -> Behaviour:
        learner = self.learner
        delay, gain = float(learner.delay[agent] * self._period), float(learner.gain[agent])
        learned, following = bool(learner.confirmed[agent]), not self.reported[agent]
        return Behaviour(self._devices[agent].delay, delay, gain, learned, following)

    def observe(self, meters: Meters) -> None:
        """Only the first readings of each instant count."""
        age = self._age(meters)
        if meters.instant is None and self._recent:
            self._monitor_anew()
        if not 0 <= age < _STALEST or (self._recent and self._recent[-1].instant == meters.instant):
            return
        before = self._recent[-1].power if self._recent else self._fallback
        self._recent.append(meters)
        self._readings += 1
        if len(self._recent) == _SPIKE_WINDOW:
            self._learn()
        if self._readings % _REFIT == 0:
            for agent in np.flatnonzero(self.learner.refit(self.noise, ~self._bounded)).tolist():
                if agent in self._monitors:
                    self._monitors[agent].forget()
                self.commitments.retime(agent, self.learner.delay[agent] * self._period)
        self._compare(meters, age, before)

    def outlook(self, start: Ints, length: int) -> tuple[Floats, Floats, Floats]:
        """Over instants to come, the mean meter is `committed + flexible * setpoint + error`."""
        committed, flexible = self.commitments.outlook(start - self.learner.delay, length)
        error = self._offset + self._error * (1 - flexible)
        return self._delivered(committed), self.learner.gain * flexible, error

    def unseen(self, metered: Floats) -> Floats:
        """The powers that the devices may already have, if their own meters are late."""
        history, unstated = self.commitments.history, longest_delay(0, self._period)
        ages = np.minimum(self.learner.delay + unstated, history.shape[1] - 1)
        change = history[:, 0] - history[np.arange(len(history)), ages]
        return clip(history[:, 0], *np.sort([metered, metered + change], axis=0))

    def reach(self, commands: Floats) -> Floats:
        """What the meters would come to show under these, counting on no gain above 1."""
        gain = np.minimum(self.learner.gain, 1)
        return clip(commands - (1 - gain) * (commands - self._fallback), self.floor, self.ceiling)

    def or_trial(self, setpoint: Floats, power: Floats) -> Floats:
        """The command of an agent that is to deliver all that its lagging devices will give."""
        for agent in np.flatnonzero(self._bounded).tolist():
            command = self._monitors[agent].instead(
                power[agent], self.commitments.history[agent, 0]
            )
            setpoint[agent] = setpoint[agent] if command is None else command
        return setpoint

    def _compare(self, meters: Meters, age: int, before: Floats) -> None:
        delay, history = self.learner.delay, self.commitments.history
        expected, heading = (
            clip(self._delivered(command), meters.low, meters.high)
            for command in (history[np.arange(len(history)), age + delay], history[:, 0])
        )
        # Most devices of a simulation do just as expected, and need no watching.
        for agent in np.flatnonzero(np.abs(meters.power - expected) > 1e-9 * self.span).tolist():
            if agent not in self._monitors:
                span, fallback, level = (
                    float(x[agent]) for x in (self.span, self._fallback, before)
                )
                device, seen = self._devices[agent], self._readings - 1
                self._monitors[agent] = TrackingMonitor(
                    device, self._period, span, fallback, level, seen
                )
        if self._monitors:
            metered, due, coming = meters.power.tolist(), expected.tolist(), heading.tolist()
            for k, monitor in self._monitors.items():
                monitor.observe(
                    metered[k], due[k], coming[k], int(delay[k]), self.learner.contrary[k]
                )
            self._collect()

    def _monitor_anew(self) -> None:
        self._monitors: dict[int, TrackingMonitor] = {}
        self._readings = 0
        self._recent.clear()
        self._collect()

    def _age(self, meters: Meters) -> int:
        return -1 if meters.instant is None else self.commitments.instant - meters.instant

    def _delivered(self, command: Floats) -> Floats:
        return self.learner.gain * command + (1 - self.learner.gain) * self._fallback

    def _learn(self) -> None:
        meters = self._recent[_SPIKE_WINDOW // 2]
        age, power = self._age(meters), meters.power
        if not 0 <= age < _STALEST + _SPIKE_WINDOW // 2:
            return
        usual = np.sort([each.power for each in self._recent], axis=0)[_SPIKE_WINDOW // 2]
        sound = np.abs(power - usual) <= 4 * self.noise + 0.01 * self.span
        sound &= np.abs(power - self._fallback) <= MOST_GAIN * self.span
        commands = self.commitments.history[:, age:]
        acting = commands[np.arange(len(power)), self.learner.delay]
        slack = 1e-9 * self.span
        offered = (meters.low - slack <= acting) & (acting <= meters.high + slack)
        counted = sound & offered & (meters.low < meters.high)
        self.learner.discard(self.reported & ~self.learner.contrary)
        self.learner.observe(commands - self._fallback[:, None], power - self._fallback, counted)

    def _collect(self) -> None:
        rows = np.zeros((7, len(self.span)))
        rows[0], rows[1] = -np.inf, np.inf
        for k, w in self._monitors.items():
            rows[:5, k] = w.floor, w.ceiling, w.readings.noise, w.error, w.offset
            rows[5:, k] = w.stuck, w.reported
        self.floor, self.ceiling, self.noise, self._error, self._offset = rows[:5]
        self.stuck, self.reported = rows[5] > 0, rows[6] > 0
        self._bounded = (self.floor > -np.inf) | (self.ceiling < np.inf)
