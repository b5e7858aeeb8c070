"""The third step: poses the scheme's problems around the baseline, and within the circuits."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import clip
from distopt_ros.grid.devices import Device
from distopt_ros.grid.network.wiring import OUTWARDS, Wiring
from distopt_ros.grid.records import Baseline, Problem, State
from distopt_ros.grid.staging.schemes import Scheme


class Stager:
    def __init__(self, scheme: Scheme, devices: Sequence[Sequence[Device]], wiring: Wiring) -> None:
        self._scheme, self._wiring = scheme, wiring
        self._staggered = np.array([len(own) > 1 for own in devices])
        self._rated = np.array(
            [np.sum([(x.p_min, x.p_max) for x in own], axis=0) for own in devices]
        ).T

    def stage(self, state: State, baseline: Baseline, reference: float) -> list[Problem]:
        problems = self._scheme.problems(state, baseline.shares, reference)
        problems = [self._within_circuits(_around(baseline, x, state), state) for x in problems]
        return [self._direct(x, state) for x in problems] if self._staggered.any() else problems

    def _direct(self, problem: Problem, state: State) -> Problem:
        """One staggered group may overshoot to make up for the others, but not near a limit.

        On a full circuit it would claim headroom that it leaves unused. Where some groups offer
        less than their rating, the agent cannot know which of them ignore their commands.
        """
        least, most = clip(self._rated, state.fleet.p_min, state.fleet.p_max)
        derated = (state.low > least + 1e-9) | (state.high < most - 1e-9)
        congested = self._wiring.members @ state.last.congested.any(axis=1)
        direct = self._staggered & (derated | congested)
        return problem._replace(
            committed=np.where(direct, 0.0, problem.committed),
            flexible=np.where(direct, 1.0, problem.flexible),
        )

    def _within_circuits(self, problem: Problem, state: State) -> Problem:
        wiring, low, high = self._wiring, problem.low, problem.high
        if not wiring.names:
            return problem
        members, fallbacks, congested = wiring.members, state.fallbacks, state.last.congested
        # A slower agent keeps the headroom that it holds, and gets no more: it would not take it.
        holding = (members @ np.isfinite(state.headroom)) & np.reshape(problem.holding, (-1, 1))
        held = np.maximum(state.exposure.claims()[0], state.last.requested)
        pivots = fallbacks + held * holding * OUTWARDS
        low, high = np.where(holding, clip(pivots, low[:, None], high[:, None]), np.c_[low, high]).T
        # On a full circuit, a faster charger can give way beyond its reserve, down to its fallback.
        yielding = (members @ congested[:, 0]) & ~problem.deciding & ~holding[:, 0]
        released = problem.committed + problem.flexible * fallbacks[:, 0]
        released = np.minimum(np.minimum(released, state.response.ceiling), state.high)
        high = np.where(yielding, np.maximum(high, released), high)
        # Where the fallbacks alone overload a circuit, its members must work against that.
        if (overloaded := np.asarray(members @ (state.headroom < 0))).any():
            importing, exporting = overloaded.T
            low = np.where(importing, clip(fallbacks[:, 0], low, high), low)
            high = np.where(exporting, clip(fallbacks[:, 1], low, high), high)
            pivots[importing] = np.maximum(pivots, high[:, None])[importing]
            pivots[exporting] = np.minimum(pivots, low[:, None])[exporting]
        pivots = np.where(wiring.wired[:, None], pivots, low[:, None])
        return problem._replace(low=low, high=high, pivots=pivots)


def _around(baseline: Baseline, problem: Problem, state: State) -> Problem:
    """The agents who are present make up for those who are not."""
    ends = problem.low, problem.high
    low = np.where(problem.deciding, clip(baseline.low, *ends), problem.low)
    high = np.where(problem.deciding, clip(baseline.high, *ends), problem.high)
    demand = problem.demand + state.root * baseline.total - baseline.absent
    return problem._replace(demand=demand, low=low, high=high)
