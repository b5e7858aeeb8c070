"""An instant's work under circuits: plan within them, and let the guard have the last word."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, InputError, Steps, clip
from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.circuits import LIMITS
from distopt_ros.core.rows import OUTSIDE
from distopt_ros.grid.devices import Device
from distopt_ros.grid.dispatch import Dispatcher, ScheduledAlgorithm
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.grid.network.account import Account
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.parts import InParts, Parts
from distopt_ros.grid.network.wiring import OUTWARDS, SIDES, Wiring
from distopt_ros.grid.planning.planner import Planning
from distopt_ros.grid.planning.rationing import Headroom
from distopt_ros.grid.protection.guard import Grant, Guard
from distopt_ros.grid.staging.schemes import Situation, Stage
from distopt_ros.grid.staging.tiers import StagingConstants


class WiredDispatcher(Dispatcher):
    def __init__(
        self,
        fleet: Fleet,
        devices: Sequence[Sequence[Device]],
        methods: Sequence[ScheduledAlgorithm],
        staging: str,
        constants: StagingConstants,
        wiring: Wiring,
        planning: Planning | None = None,
    ) -> None:
        super().__init__(fleet, devices, methods, staging, constants, planning)
        self.wiring, self.limits, self._ranks = wiring, Limits(wiring), methods[0].setup.rank
        self.guard = Guard(wiring, devices, constants.period, self._ranks)
        self._parts = Parts(wiring.members, wiring.tree)
        self._wired = wiring.wired
        self._staggered = np.array([len(own) > 1 for own in devices])
        self._wish = self.setpoint
        self._grant: Grant | None = None
        self._plans: list[tuple[Stage, InParts]] = []
        self._rooms, self._terms = self.limits.rooms(0), self.limits.checksum
        self._announced = self.limits.at(0)
        self._was_full = np.zeros(self._rooms.shape, dtype=bool)  # in any of the last stages
        self._filling = self._was_full

    def check(self, fleet: Fleet) -> None:
        """The others count on this agent's planned range, and on its being able to rest."""
        low, high = self.wiring.rests.T
        least, most = (self.wiring.rests + self.wiring.reach * OUTWARDS).T
        fits = (least - 1e-9 <= fleet.p_min) & (fleet.p_max <= most + 1e-9)
        can_rest = (fleet.p_min <= high) & (low <= fleet.p_max)
        for k in np.flatnonzero(self._wired & ~(fits & can_rest)):
            raise InputError(
                f"on a circuit, the limits must stay from {least[k]:g} to {most[k]:g} as planned, "
                f"and include the agent's rest, {low[k]:g}"
            )

    def observe(self, meters: Meters) -> None:
        super().observe(meters)
        self.guard.observe(meters, self.response.noise, self.response.span)

    def is_brief(self, instant: int) -> bool:
        return False

    def steps(self, instant: int, reference: float | None, root: Floats) -> Steps[bool]:
        self._grant, self._plans = None, []
        self._rooms, self._terms = self.limits.rooms(instant), self.limits.checksum
        return (yield from super().steps(instant, reference, root))

    def release(self) -> Floats:
        self.guard.release()
        self._wish = super().release()
        return self._wish

    def account(self, instant: int, usable: bool = True) -> Account:
        wiring, n = self.wiring, len(self._ranks)
        prices, shortfalls = np.full(len(wiring.names), np.nan), np.zeros(len(wiring.names))
        own_price, deciding = np.full(n, np.nan), np.zeros(n, dtype=bool)
        for stage, plan in (each for each in self._answered() if each[0].final and usable):
            deciding |= stage.deciding
            if shortfall := self._outcomes[stage.key].shortfall:
                shortfalls += shortfall * self._outermost(self._full(plan)[:, int(shortfall > 0)])
            else:
                prices = plan.inner.row_prices.reshape(2, -1).sum(axis=0)
                own_price = plan.inner.price + wiring.members @ prices
        _, withheld, by = self._grant or (None, *np.zeros((2, n)))
        return Account(
            *(self.limits.at(instant), self._rooms, prices, shortfalls, self._ranks),
            terms=np.full(n, self._terms),
            own_price=own_price,
            pivots=np.hstack(
                [
                    wiring.rests - self._centre[:, None],
                    *(plan.pivots for _, plan in self._plans if usable),
                ]
            ),
            withheld=withheld * deciding,
            withheld_by=by,
        )

    def _work(
        self, instant: int, reference: float, root: Floats, surveys: list[Steps[None]]
    ) -> Steps[bool]:
        converged = yield from super()._work(instant, reference, root, surveys)
        self._announce(instant, bool(root.any()))
        self._close_stages()
        full = [(stage.final, self._full(plan)) for stage, plan in self._answered()]
        self._was_full = np.any([each for _, each in full] or [self._was_full], axis=0)
        self._wish, ends = self._draft, self._offered()
        offered = np.column_stack([clip(end, *ends) for end in self._allowed or ends])
        # Only the fastest stage says whether a circuit is meant to be full now.
        self._filling = dict(full).get(True, self._filling & converged)
        rooms = self.limits.rooms(instant)
        self._grant = yield from self.guard.grant(self._wish, offered, rooms, self._filling)
        self._draft = self._grant.setpoints
        return converged

    def _content(self) -> bool:
        waiting = (np.abs(self._wish - self.setpoint) > 1e-9).any() or self._was_full.any()
        return super()._content() and not waiting

    def _standing(self) -> Floats:
        """A wish that had to wait is kept, so that room is made before its device's next turn."""
        return self._wish

    def _stages(self, now: Situation, method: int) -> list[tuple[Stage, Algorithm]]:
        held = np.maximum(self.guard.claims()[0], self.guard.wished)
        absent, centre = self._absent(now.root), self._centre[:, None]
        # One staggered group would overshoot for the others, and claim room that it does not use.
        direct = self._staggered & (self.wiring.members @ self._was_full.any(axis=1))
        for stage, plan in super()._stages(now, method):
            assert isinstance(plan, InParts)
            low, high, pivots = self._windows(stage, now, held)
            plan.rests, plan.pivots = self.wiring.rests - centre, pivots - centre
            plan.rooms, demand = self._rooms, stage.demand + absent
            committed = np.where(direct, 0.0, stage.committed)
            flexible = np.where(direct, 1.0, stage.flexible)
            stage = stage._replace(demand=demand, low=low, high=high)
            self._plans.append((stage._replace(committed=committed, flexible=flexible), plan))
        return list(self._plans)

    def _windows(self, stage: Stage, now: Situation, held: Floats) -> tuple[Floats, Floats, Floats]:
        """Each agent's least and greatest power in this stage, and its pivots."""
        members, rests, low, high = self.wiring.members, self.wiring.rests, stage.low, stage.high
        # A slower agent keeps the room that it holds, and is planned no more: it would not take it.
        holding = (self._wired & stage.holding)[:, None]
        pivots = rests + held * holding * OUTWARDS
        low, high = np.where(holding, clip(pivots, low[:, None], high[:, None]), np.c_[low, high]).T
        # On a full circuit, a faster charger can give way beyond its reserve, down to its fallback.
        yielding = (members @ self._was_full[:, 0]) & ~stage.deciding & ~holding[:, 0]
        resting = np.minimum(stage.committed + stage.flexible * rests[:, 0], self.response.ceiling)
        high = np.where(yielding, np.maximum(high, np.minimum(resting, now.high)), high)
        # Where the rests alone overload a circuit, its members must work against that.
        if (overloaded := np.asarray(members @ (self._rooms < 0))).any():
            importing, exporting = overloaded.T
            low = np.where(importing, clip(rests[:, 0], low, high), low)
            high = np.where(exporting, clip(rests[:, 1], low, high), high)
            pivots[importing] = np.maximum(pivots, high[:, None])[importing]
            pivots[exporting] = np.minimum(pivots, low[:, None])[exporting]
        return low, high, np.where(self._wired[:, None], pivots, low[:, None])

    def _headroom(self, first: int, last: int) -> Headroom:
        wiring = self.wiring
        rests = wiring.rests * OUTWARDS
        return Headroom(wiring.members, wiring.inside, rests, self.limits.rooms(first, last))

    def _absent(self, root: Floats) -> Floats:
        """They are taken to be at rest."""
        return self.fallen_back - root * self.wiring.fallen_back

    def _surveys(self, instant: int) -> list[Steps[None]]:
        return [*super()._surveys(instant), self.limits.agree(), self.guard.begin(instant)]

    def _form(self, method: ScheduledAlgorithm) -> Algorithm:
        return InParts(method.name, method.setup, self._parts)

    def _admit(self, setpoints: Floats) -> Floats:
        return super()._admit(self.guard.admit(super()._admit(setpoints)))

    def _answered(self) -> list[tuple[Stage, InParts]]:
        outcomes = self._outcomes
        return [(s, p) for s, p in self._plans if s.key in outcomes and outcomes[s.key].converged]

    def _full(self, plan: InParts) -> Bools:
        count, room = len(self.wiring.names), plan.inner.room
        left = np.column_stack([room[0, :count], room[1, count:]])
        return np.asarray((left <= 1e-8 * self.wiring.greatest) & (self.wiring.greatest > 0))

    def _outermost(self, full: Bools) -> Bools:
        """More room in a circuit is of no use while one around it is full."""
        if self.wiring.tree is None:
            return np.asarray(full & (self.wiring.inside @ full.astype(int) == 1))
        (parents, order), covered = self.wiring.tree, np.zeros_like(full)
        for k in order[::-1].tolist():
            covered[k] = parents[k] != OUTSIDE and (covered[parents[k]] or full[parents[k]])
        return full & ~covered

    def _announce(self, instant: int, root: bool) -> None:
        before, limits = self._announced, self.limits.at(instant)
        self._announced = limits
        if not root or (before == limits).all():
            return
        short = self.wiring.rooms(limits) < 0
        for k, key in np.argwhere(before != limits).tolist():
            text = f"the {LIMITS[key]} of circuit {self.wiring.names[k]}"
            self.events.append((None, f"{text} is now {limits[k, key]:g} kW"))
        for k, side in np.argwhere(short & (self.wiring.rooms(before) >= 0)).tolist():
            text = f"circuit {self.wiring.names[k]} would {SIDES[side]} too much with its devices"
            self.events.append((None, f"{text} at rest, so any fault now overloads it"))
