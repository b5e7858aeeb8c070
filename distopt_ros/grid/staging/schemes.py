"""How an instant is cut into allocation problems when devices differ in speed.

Each scheme is a generator of `Stage`s. It is sent each stage's answer, and works on the
local agents alone: the reference enters through the root's share of the demand.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Generator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, clip
from distopt_ros.grid.devices import Cadence, Device
from distopt_ros.grid.staging.commitments import Commitments
from distopt_ros.grid.staging.forecast import Forecaster

RESERVE = 0.7  # the part of faster devices' range that slower ones may not count on


@dataclass(frozen=True)
class StagingConstants:
    """The fleet-wide constants of staging. They say when some device is due, not whose."""

    period: float
    cadences: tuple[Cadence, ...]
    middle: float  # kW
    capacity: float  # plus-or-minus kW
    reserve: float = RESERVE

    @property
    def speeds(self) -> list[tuple[int, int]]:
        """Each (delay, update period), fastest first."""
        return sorted({cadence[:2] for cadence in self.cadences}, key=lambda s: (lag(*s), s))

    def due(self, speed: tuple[int, int], instant: int) -> bool:
        return any(c[:2] == speed and c.due(instant) for c in self.cadences)


class Situation(NamedTuple):
    instant: int
    reference: float
    root: Floats  # 1 for the agent that brings the reference in
    low: Floats  # the limits, narrowed to what the devices offer
    high: Floats
    measured: Floats


class Stage(NamedTuple):
    key: object  # stages with the same key share a warm start
    demand: Floats
    low: Floats
    high: Floats
    deciding: Bools  # whose setpoint follows from the answer:
    committed: Floats | float = 0.0  # setpoint = (answer - committed) / flexible
    flexible: Floats | float = 1.0
    final: bool = True  # whether its shortfall is the fleet's


Stages = Generator[Stage, Floats, None]


def lag(delay: float | Floats, every: float | Floats) -> float | Floats:
    """The mean age of the command that a device is acting on."""
    return delay + (every - 1) / 2


class Scheme(ABC):
    def __init__(self, devices: Sequence[Sequence[Device]], constants: StagingConstants) -> None:
        self.constants = constants

    @abstractmethod
    def stages(self, now: Situation) -> Stages: ...

    def commit(self, setpoint: Floats) -> None:  # noqa: B027
        """The instant's setpoints have gone to the devices."""

    def release(self) -> None:  # noqa: B027
        """The devices were told to return to their baseline."""


class Single(Scheme):
    """One problem for everyone, whatever their speed."""

    def stages(self, now: Situation) -> Stages:
        yield Stage(0, now.root * now.reference, now.low, now.high, np.ones(len(now.low), bool))


class TwoStage(Scheme):
    """Slow devices take their share of the whole problem; the others cover the metered error.

    In that second stage, a device that takes no command at this instant enters as it is metered.
    """

    SLOW = 60.0  # s of lag

    def __init__(self, devices: Sequence[Sequence[Device]], constants: StagingConstants) -> None:
        super().__init__(devices, constants)
        self._slow_speeds = [
            s for s in constants.speeds[1:] if lag(*s) * constants.period > self.SLOW
        ]
        self._cadences = [{device.cadence(constants.period) for device in own} for own in devices]
        speeds = [own[0].cadence(constants.period)[:2] for own in devices]
        self._slow = np.array([speed in self._slow_speeds for speed in speeds])

    def stages(self, now: Situation) -> Stages:
        demand, slow = now.root * now.reference, self._slow
        due = {speed for speed in self.constants.speeds if self.constants.due(speed, now.instant)}
        if fast := frozenset(due.difference(self._slow_speeds)):
            free = ~slow & [any(c.due(now.instant) for c in own) for own in self._cadences]
            metered = clip(now.measured, now.low, now.high)
            low, high = np.where(free, now.low, metered), np.where(free, now.high, metered)
            yield Stage(fast, demand, low, high, free)
        if due.intersection(self._slow_speeds):
            yield Stage("slow", demand, now.low, now.high, slow, final=False)


class DelayAware(Scheme):
    """Devices that are due aim at the forecast for the time when their command will act.

    Everyone else enters that problem with what it has already committed over the same time.
    """

    def __init__(self, devices: Sequence[Sequence[Device]], constants: StagingConstants) -> None:
        super().__init__(devices, constants)
        self._speeds = constants.speeds
        self._book = Commitments(devices, constants.period, max(map(sum, self._speeds)))
        self._forecaster = Forecaster(
            self._speeds, constants.period, constants.middle, constants.capacity
        )
        own = zip(self._book.delay.tolist(), self._book.every.tolist(), strict=True)
        self._order = np.array([self._speeds.index(speed) for speed in own])
        self._errors = deque([np.zeros(len(devices))] * 3, maxlen=3)
        self._seen: int | None = None

    def stages(self, now: Situation) -> Stages:
        if now.instant != self._seen:
            if self._seen == now.instant - 1:
                self._errors.append(now.measured - self._book.expected())
            self._seen = now.instant
            self._forecaster.observe(now.instant, now.reference)
        self._book.advance(now.instant)
        draft, due = copy(self._book), self._book.due()
        # The median of three ignores a spike. The fastest devices correct the others' errors.
        bias = np.sort(self._errors, axis=0)[1] * (self._order > 0)
        rest = clip(np.zeros_like(now.low), now.low, now.high)
        for order, speed in sorted(enumerate(self._speeds), key=lambda item: item[1]):
            if not self.constants.due(speed, now.instant):
                continue
            committed, flexible = draft.outlook(*speed)
            committed = committed + bias * (1 - flexible)
            spare = np.where(self._order < order, 1 - self.constants.reserve, 1.0)
            low, high = (
                clip(committed + flexible * (rest + spare * (limit - rest)), now.low, now.high)
                for limit in (now.low, now.high)
            )
            deciding = due & (self._order == order)
            demand = now.root * self._forecaster.mean_over(speed)
            setpoint = yield Stage(
                speed, demand, low, high, deciding, committed, flexible, not order
            )
            draft.command(deciding, setpoint)

    def commit(self, setpoint: Floats) -> None:
        if self._seen is not None:
            self._book.command(np.ones(len(setpoint), bool), setpoint)

    def release(self) -> None:
        self._book.release()


SCHEMES: dict[str, type[Scheme]] = {
    "single": Single,
    "two-stage": TwoStage,
    "delay-aware": DelayAware,
}
