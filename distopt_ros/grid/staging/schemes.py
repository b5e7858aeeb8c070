"""How an instant is cut into allocation problems when devices differ in speed.

An instant's problems are solved side by side. A scheme works on the local agents alone: the
reference enters through the root's share of the demand.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from distopt_ros.core import Floats, Ints, Reduce, Steps, clip
from distopt_ros.grid.devices import Device, longest_delay
from distopt_ros.grid.records import Problem, State
from distopt_ros.grid.staging.forecast import Forecaster
from distopt_ros.grid.staging.tiers import Speed, StagingConstants


@dataclass
class Scheme(ABC):
    devices: Sequence[Sequence[Device]]
    constants: StagingConstants
    adapts: ClassVar[bool] = False  # whether it suits setpoints to how the devices respond

    def __post_init__(self) -> None:  # noqa: B027
        """Work out what stays the same."""

    @abstractmethod
    def problems(self, state: State, shares: Floats, reference: float) -> list[Problem]:
        """Which there are depends on the instant and the constants alone, so all agents agree."""

    def surveys(self, state: State) -> list[Steps[None]]:
        """What else to find out along with the problems."""
        return []

    def hear(self, instant: int, reference: float) -> None:  # noqa: B027
        """Called at the root before `problems`, and elsewhere by the instant's end."""


class Single(Scheme):
    """One problem for everyone, whatever their speed."""

    def problems(self, state: State, shares: Floats, reference: float) -> list[Problem]:
        return [
            Problem(0, state.root * reference, state.low, state.high, np.ones(len(state.low), bool))
        ]


class TwoStage(Single):
    """Slow devices take their share of the whole problem; the others cover the metered error.

    In that second stage, a device that takes no command at this instant enters as it is metered.
    """

    SLOW = 60.0  # s of lag

    def __post_init__(self) -> None:
        devices, constants = self.devices, self.constants
        self._slow_speeds = [
            speed for speed in constants.speeds[1:] if speed.lag * constants.period > self.SLOW
        ]
        self._cadences = [{device.cadence(constants.period) for device in own} for own in devices]
        speeds = [own[0].cadence(constants.period)[:2] for own in devices]
        self._slow = np.array([speed in self._slow_speeds for speed in speeds])

    def problems(self, state: State, shares: Floats, reference: float) -> list[Problem]:
        if self.constants.speeds == [(0, 1)]:
            return super().problems(state, shares, reference)
        demand, slow, problems = state.root * reference, self._slow, []
        due = self.constants.due(state.instant, state.stride)
        if fast := frozenset(due.difference(self._slow_speeds)):
            free = ~slow & [
                any(c.due(state.instant, state.stride) for c in own) for own in self._cadences
            ]
            metered = clip(state.metered, state.low, state.high)
            low, high = np.where(free, state.low, metered), np.where(free, state.high, metered)
            problems.append(Problem(fast, demand, low, high, free, holding=~free))
        if due.intersection(self._slow_speeds):
            problems.append(Problem("slow", demand, state.low, state.high, slow, final=False))
        return problems


class DelayAware(Scheme):
    """A tier that is due aims at the forecast for the time when its commands will act.

    Everyone else enters that problem with what its meter should show over the same time.
    """

    adapts = True
    _SURVEY = 10  # instants between the sums that tell each tier's learned speed

    def __post_init__(self) -> None:
        devices, constants = self.devices, self.constants
        tiers, period = constants.tiers, constants.period
        tier_of = {speed: k for k, tier in enumerate(tiers) for speed in tier}
        self._tier = np.array([tier_of[Speed(*own[0].cadence(period)[:2])] for own in devices])
        self._speeds = [_rounded(np.mean(tier, axis=0)) for tier in tiers]
        delay, every = map(max, zip(*constants.speeds, strict=True))
        self._horizon = horizon = longest_delay(delay, period) + every
        self._forecaster = Forecaster(horizon, period, constants.middle, constants.capacity)
        self._reference, self._changes = np.nan, (0, 0)  # and the last two instants that changed it

    def problems(self, state: State, shares: Floats, reference: float) -> list[Problem]:
        due = self.constants.due(state.instant, state.stride)
        places = _places(tuple(self._speeds))
        return [
            self._problem(state, shares, tier, places)
            for tier, speeds in enumerate(self.constants.tiers)
            if not due.isdisjoint(speeds)
        ]

    def hear(self, instant: int, reference: float) -> None:
        self._forecaster.observe(instant, reference)
        if reference != self._reference:
            self._reference, self._changes = reference, (self._changes[1], instant)

    def surveys(self, state: State) -> list[Steps[None]]:
        return [] if state.instant % self._SURVEY else [self._survey(state)]

    def _problem(self, state: State, shares: Floats, tier: int, places: Ints) -> Problem:
        slower, final = places[self._tier] - places[tier], not places[tier]
        response, speed, member = state.response, self._speeds[tier], self._tier == tier
        start = np.where(member, response.learner.delay, speed.delay)
        committed, flexible, error = response.outlook(start, speed.every)
        deciding = member & response.commitments.due()
        idle = clip(shares, state.low, state.high)
        kept_free = self.constants.reserve * (slower < 0)
        # Once a slower agent has had its turn at a steady reference, it will not move again.
        settled = (slower > 0) & self._is_steady(state.instant)
        limits = (
            np.where(settled, state.commanded, limit + kept_free * (idle - limit))
            for limit in response.commitments.reach(deciding, state.low, state.high)
        )
        ends = (clip(committed + flexible * limit, state.low, state.high) for limit in limits)
        least, most = (clip(end + error, response.floor, response.ceiling) for end in ends)
        low, high = (clip(end, state.fleet.p_min, state.fleet.p_max) for end in (least, most))
        # What a meter shows beyond its agent's limits must still be made up for.
        aim = self._forecaster.mean_over(*speed) if state.root.any() else 0.0
        demand = state.root * aim + low - clip(low, least, most)
        return Problem(
            tier, demand, low, high, deciding, committed + error, flexible, final, slower > 0
        )

    def _is_steady(self, instant: int) -> bool:
        """Until the instant before, since an agent may not have heard this one's reference yet."""
        return instant - self._changes[self._changes[1] < instant] > self._horizon

    def _survey(self, state: State) -> Steps[None]:
        response, tiers = state.response, len(self._speeds)
        sizes = response.span * ~response.stuck
        weight = (self._tier[:, None] == np.arange(tiers)) * sizes[:, None]
        timings = response.learner.delay[:, None], response.commitments.every[:, None]
        totals = yield Reduce(sum=np.hstack([weight, *(weight * each for each in timings)]))
        for tier, sums in enumerate(totals.sum.reshape(3, tiers).T):
            if sums[0] > 0:
                self._speeds[tier] = _rounded(sums[1:] / sums[0])


@lru_cache(maxsize=16)
def _places(speeds: tuple[Speed, ...]) -> Ints:
    """Of each tier, from the fastest."""
    return np.argsort(np.argsort([speed.lag for speed in speeds], kind="stable"))


def _rounded(speed: Floats) -> Speed:
    """A half goes up, in whatever order the mean was summed."""
    return Speed(*(int(each + 0.500001) for each in speed))


SCHEMES: dict[str, type[Scheme]] = {
    "single": Single,
    "two-stage": TwoStage,
    "delay-aware": DelayAware,
}
