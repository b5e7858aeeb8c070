"""The last step: a setpoint may load a circuit further only once headroom is granted for it.

It trusts no solver: whatever is proposed, the powers that may be metered stay within the limits.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, Ints, Steps, clip
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.core.requests import summed
from distopt_ros.grid.devices import Device
from distopt_ros.grid.devices.shares import Rounding
from distopt_ros.grid.estimation.exposure import Exposure
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.wiring import OUTWARDS
from distopt_ros.grid.protection.budget import Budget
from distopt_ros.grid.protection.curtailment import (
    LEVELS,
    WHOLE,
    at_level,
    highest_level,
    smooth_levels,
    stepped_levels,
)
from distopt_ros.grid.protection.relief import Relief
from distopt_ros.grid.records import Baseline, Proposal, Setpoints, State

_FILL = 0.3  # of the way from its proposal to its limit, that an agent may go to fill a circuit


class Guard:
    """Arrays over uses are (agents, 2)."""

    def __init__(
        self,
        limits: Limits,
        rounding: Mapping[int, Rounding],
        ranks: Ints,
        devices: Sequence[Sequence[Device]],
    ) -> None:
        self._limits, self._wiring, self._ranks = limits, limits.wiring, ranks.tolist()
        self._budget = Budget(limits.wiring, ranks)
        self._rounding = {k: each for k, each in rounding.items() if each.stepped}
        self._stepped = np.isin(np.arange(len(ranks)), list(self._rounding))
        self._granted = self._nothing = np.zeros((len(ranks), 2))
        self._relief = Relief(self._wiring, devices) if self._wiring.tolerant.any() else None
        self._standing: tuple[Floats, Floats] | None = None  # the local uses, and each circuit's

    def watch(self, exposure: Exposure) -> list[Steps[None]]:
        """Where a load may jump, one sum must be enough to cut the last setpoints down to size."""
        self._granted, self._standing = self._nothing, None
        surprising = self._wiring.meter_lags.any() or self._relief
        return [self._add_up(exposure)] if surprising else []

    def surveys(self, state: State) -> list[Steps[None]]:
        """They must ride on the first sum after the estimate."""
        surveys = [self._limits.agree(), self._count(state)] if self._wiring.names else []
        return [*surveys, self._relief.survey(state)] if self._relief else surveys

    def protect(self, proposal: Proposal, state: State, baseline: Baseline) -> Steps[Setpoints]:
        """One sum, if there are circuits."""
        power, last = proposal.power, state.last
        setpoints = last._replace(power=power, proposed=power, shortfall=proposal.shortfall)
        if not self._wiring.names:
            return setpoints
        if self._relief:
            relieved = self._relief.applied(power, state, self._limits.available(state.instant))
            setpoints = setpoints._replace(power=relieved, proposed=relieved)
        full = [(x.problem.final, x.full) for x in proposal.solutions if x.outcome.converged]
        congested = np.any([each for _, each in full] or [last.congested], axis=0)
        filling = dict(full).get(True, last.filling & proposal.converged)
        ends = clip(np.array([baseline.low, baseline.high]), state.low, state.high).T
        setpoints = setpoints._replace(congested=congested, filling=filling)
        return (yield from self._grant(setpoints, ends, state))

    def admit(self, instant: int, setpoints: Floats, fleet: Fleet, exposure: Exposure) -> Floats:
        """Cut them to the limits, and to this instant's grant or else the last setpoints."""
        setpoints = clip(setpoints, fleet.p_min, fleet.p_max)
        if not self._wiring.names:
            return setpoints
        standing = exposure.standing()
        if self._standing:
            own, totals = self._standing
            fits = np.clip(self._limits.available(instant) / np.maximum(totals, 1e-12), 0, 1)
            part = np.where(self._wiring.members[:, :, None], fits, 1.0).min(axis=1)
            standing = np.minimum(standing, own * part)
        most = np.maximum(self._granted, standing) / exposure.gain
        return clip(self._confine(setpoints, most), fleet.p_min, fleet.p_max)

    def release(self, fallback: Floats, last: Setpoints | None = None) -> Setpoints:
        """Give up all headroom."""
        self._budget.forfeit()
        self._granted, zeros = self._nothing, 0 * fallback
        none = np.zeros(self._wiring.total_reach.shape, bool)
        full = (last.congested, last.filling) if last else (none, none)
        return Setpoints(fallback, fallback, self._nothing, zeros, zeros.astype(int), *full)

    def _add_up(self, exposure: Exposure) -> Steps[None]:
        own = exposure.standing()
        self._standing = own, (yield from summed(self._wiring.members.T @ own))

    def _count(self, state: State) -> Steps[None]:
        if (yield from self._budget.count(state.instant)):
            state.exposure.distrust()

    def _grant(self, asked: Setpoints, offered: Floats, state: State) -> Steps[Setpoints]:
        wiring, members, proposal = self._wiring, self._wiring.members, asked.proposed
        headroom, agents = self._limits.available(state.instant), np.arange(len(proposal))
        exposure = state.exposure
        claims, commanded, excess = exposure.claims()
        filling: Bools = np.asarray(members @ asked.filling)
        least, most = state.fallbacks.T
        side = ((proposal > most) | ((proposal >= least) & ~filling[:, 0])).astype(int)
        ends = np.where(filling[agents, side], offered[agents, side], np.nan)
        setpoints, uses = self._levels(proposal, ends, exposure)
        asked = asked._replace(requested=uses[WHOLE], withheld=0 * proposal)
        # Each level's use of each circuit once it is obeyed; and while older commands still act.
        settled = members.T @ (uses + excess)
        meanwhile = np.asarray(members.T @ np.maximum(uses + excess, claims), dtype=float)
        pool = self._budget.pool(members.T @ claims, exposure.known, headroom)
        (budget, present), sums = yield from in_lockstep(
            [pool, summed(np.array([settled, meanwhile]))]
        )
        slack = 1e-12 * np.minimum(np.abs(headroom), wiring.total_reach) + 1e-10
        if (sums[:, -1] <= budget + slack).all():  # As is usual, all of it fits.
            self._budget.deal(budget, present, meanwhile[-1], sums[1, -1])
            self._granted = uses[-1]
            return asked._replace(power=self._confine(setpoints[-1], uses[-1] / exposure.gain))
        levels = highest_level(sums[0], headroom, slack), highest_level(sums[1], budget, slack)
        self._budget.deal(budget, present, *(at_level(x, levels[1]) for x in (meanwhile, sums[1])))
        # Each agent is held to the lowest levels of its circuits, on the side that it proposes.
        theirs = np.where(members, np.array(levels)[:, :, side].swapaxes(1, 2), LEVELS - 1)
        lasting, now = np.where(self._stepped, theirs.min(axis=2) // 1, theirs.min(axis=2))
        # It may go back to an earlier command, unless the headroom has shrunk since.
        shrunk = members @ (sums[1, 0] > budget + slack)
        own = np.where(shrunk, exposure.standing(), commanded)
        allowed = np.maximum(at_level(uses, now[:, None]), own)
        self._granted = np.minimum(at_level(uses, lasting[:, None]), allowed)
        granted = self._confine(at_level(setpoints, lasting), self._granted / exposure.gain)
        cut = (self._granted < asked.requested - 1e-6 * wiring.reach).any(axis=1)
        by = theirs.min(axis=0).argmin(axis=1)
        return asked._replace(power=granted, withheld=(proposal - granted) * cut, withheld_by=by)

    def _levels(self, proposal: Floats, ends: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
        """Each level's setpoints, and their uses. They lead on towards any `ends` but NaN."""
        wiring = self._wiring
        fallback = np.where(wiring.wired, clip(proposal, *self._limits.fallbacks.T), proposal)
        beyond = np.where(np.isnan(ends), proposal, proposal + _FILL * (ends - proposal))
        setpoints = smooth_levels(fallback, proposal, beyond)
        powers = setpoints.copy()
        for k, rounding in self._rounding.items():
            end = None if np.isnan(ends[k]) else ends[k]
            setpoints[:, k], powers[:, k] = stepped_levels(
                rounding, fallback[k], proposal[k], end, self._ranks[k]
            )
        # An agent may end on a lower level than its circuit, so none may use more than a higher.
        return setpoints, np.maximum.accumulate(exposure.uses(powers)) * wiring.wired[:, None]

    def _confine(self, setpoints: Floats, most: Floats) -> Floats:
        fallbacks = self._limits.fallbacks
        low, high = (fallbacks + np.minimum(most, self._wiring.reach) * OUTWARDS).T
        confined = np.where(self._wiring.wired, clip(setpoints, low, high), setpoints)
        for k, rounding in self._rounding.items():
            power = rounding.power(float(setpoints[k]))
            if power < low[k] - 1e-9:
                confined[k] = rounding.towards(low[k], fallbacks[k, 0])
            elif power > high[k] + 1e-9:
                confined[k] = rounding.towards(high[k], fallbacks[k, 1])
            else:
                confined[k] = setpoints[k]
        return confined
