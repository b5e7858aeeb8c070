"""The controller of some agents: of one in a node, or of all in the simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, Steps, clip
from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.grid.allocation import Allocator, ScheduledAlgorithm
from distopt_ros.grid.calendar import Timekeeping
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.estimation.clock import SiteClock
from distopt_ros.grid.estimation.estimator import Estimator
from distopt_ros.grid.estimation.response import Behaviour, Meters
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.wiring import Wiring
from distopt_ros.grid.planning.planner import Planner, Planning, curvature_of
from distopt_ros.grid.planning.steady_state import SteadyStateHold
from distopt_ros.grid.protection.guard import Guard
from distopt_ros.grid.records import Baseline, Proposal, Setpoints, State
from distopt_ros.grid.reports import Dispatch, account_of
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.grid.staging.stager import Stager
from distopt_ros.grid.staging.tiers import StagingConstants


@dataclass(frozen=True)
class ControllerConfig:
    """The local agents' own data, and a few fleet-wide constants."""

    fleet: Fleet
    devices: Sequence[Sequence[Device]]
    methods: Sequence[ScheduledAlgorithm]
    staging: str
    constants: StagingConstants
    wiring: Wiring
    planning: Planning | None = None
    unmetered: Sequence[int] = ()  # positions among the devices of a single agent
    timekeeping: Timekeeping = field(default_factory=Timekeeping)

    @property
    def runs_unattended(self) -> bool:
        """Whether it has work to do without a reference, and so carries on at a target of 0."""
        return bool(self.planning or self.wiring.names)


class Controller:
    """Drive it by `observe`, `instant` and `settle`. `fleet` may be replaced between instants."""

    def __init__(self, config: ControllerConfig) -> None:
        self._config, self.fleet, self.limits = config, config.fleet, Limits(config.wiring)
        self.events: list[tuple[int | None, str]] = []  # with the local agent, if it is one's own
        devices = [[device.as_entered() for device in own] for own in config.devices]
        constants, limits, self._ranks = config.constants, self.limits, config.methods[0].setup.rank
        self._scheme = scheme = SCHEMES[config.staging](devices, constants)
        self.clock = clock = SiteClock(config.timekeeping, constants.period, self._warn)
        self._estimator = Estimator(
            self.fleet, devices, constants.period, limits, config.unmetered, self._note
        )
        self.loads = self._estimator.loads
        self._commitments = self._estimator.response.commitments
        self._planner = Planner(config.planning, constants, devices, self._ranks, limits, clock)
        self._stager = Stager(scheme, devices, config.wiring)
        self._allocator = Allocator(config.methods, config.wiring, scheme.adapts, self._warn)
        self._guard = Guard(limits, self._commitments.rounding, self._ranks, devices)
        self._hold, self.method_at = SteadyStateHold(constants), self._allocator.method_at
        # The guard counts on a reading and a grant in each period.
        self.may_skip_instants = not limits.circuits
        self.needs_energy = bool(self._planner.resources)
        plain = not (config.planning or limits.circuits)
        self._brief = [plain and find_algorithm(each.name).brief for each in config.methods]
        self.setpoints = self._estimator.fallback(self.fleet)
        self._last = self._guard.release(self.setpoints)
        self._state: State | None = None
        self._baseline: Baseline | None = None
        self._lent, self._offered = 0 * self.setpoints, np.array([self.setpoints] * 2)
        self._standing = Proposal(self.setpoints)  # the last that had the fleet's shortfall
        self._proposal: Proposal | None = None  # These two are of the instant under way.
        self._granted: Setpoints | None = None

    def instant(
        self, number: int, reference: float | None, root: Floats, stride: int = 1
    ) -> Steps[bool]:
        """The five steps. Returns whether the algorithm converged.

        It may be abandoned at any yield, and then be begun again or settled as it stands. Away
        from the root, an instant that `is_brief` can do without its reference, and `hear` it later.
        """
        if reference is not None:
            self.hear(number, reference)
        self._allocator.abandon()
        self._proposal = self._granted = None

        self._state = state = yield from self._estimate(number, stride, root)

        # What else the agents must agree on rides on the next sum, whichever step makes that.
        surveys = self._surveys(state, reference)
        self._baseline = baseline = yield from self._planner.plan(state, surveys)
        self._lent, self._offered = baseline.lent, np.array([state.low, state.high])
        self._state = state = self._planner.when_idle(state, baseline, reference or 0.0)
        if self._hold.steady and not baseline.revised:
            return True

        problems = self._stager.stage(state, baseline, reference or 0.0)

        proposal = yield from self._allocator.solve(state, baseline, problems, surveys)
        self._proposal = proposal

        self._last = self._granted = yield from self._guard.protect(proposal, state, baseline)
        return proposal.converged

    def settle(self, number: int, usable: bool = True) -> Floats:
        """End the instant with the best setpoints so far or, if those are no use, the last."""
        self._commitments.advance(number)
        if (news := self.limits.news(number)) and self._state and self._state.root.any():
            self.events += [(None, text) for text in news]
        best = self.setpoints
        if usable and self._state:
            proposal = self._proposal = self._proposal or self._allocator.conclude(self._state)
            best = (self._granted or proposal).power
            if any(each.problem.final for each in proposal.solutions):
                self._standing = proposal
        if self._scheme.adapts:
            best = self._commitments.worthwhile(best)
        self.setpoints = self._guard.admit(number, best, self.fleet, self._estimator.exposure)
        self._planner.loads.settle(self.setpoints)
        self._commitments.command(self.setpoints)
        return self.setpoints

    def release(self) -> Floats:
        """Let the devices go to their fallback. An instant that is under way goes on."""
        self._commitments.release()
        self._planner.loads.release()
        self._lent = 0 * self._lent
        self.setpoints = self._estimator.fallback(self.fleet)
        self._last = self._guard.release(self.setpoints, self._last)
        self._standing = Proposal(self.setpoints)
        return self.setpoints

    def dispatch(self, number: int, usable: bool = True) -> Dispatch:
        """What there is to report. A shortfall stands until the fastest devices are due again."""
        proposal = (usable and self._proposal) or Proposal(self.setpoints)
        standing, account = self._standing if usable else proposal, None
        if self.limits.circuits and self._state:
            account = account_of(
                number, self._state, proposal, standing, self._granted, self.limits, self._ranks
            )
        return Dispatch(
            algorithm=self._config.methods[self.method_at(number)].name,
            setpoints=self.setpoints,
            shortfall=standing.shortfall,
            problems=[(each.window, each.demand, each.power) for each in proposal.solutions],
            details={
                name: value if isinstance(value, np.ndarray) else np.full(len(self.fleet), value)
                for name, value in proposal.details.items()
            },
            account=account,
            declared=self._planner.declared(number) if usable else {},
        )

    def windows(self) -> Floats:
        """(agents, 2): the least and the most kW that each would give, but for the circuits."""
        if not (self._state and self._baseline):
            return np.column_stack([self.setpoints] * 2)
        state, ends = self._state, np.array([self._baseline.low, self._baseline.high])
        return state.response.reach(clip(ends, *self._offered)).T

    def hear(self, number: int, reference: float) -> None:
        self._scheme.hear(number, reference)

    def observe(self, meters: Meters | None) -> None:
        """Take the bridges' readings; None if they have fallen silent."""
        self._estimator.has_bridges = meters is not None
        if meters is None:
            meters = Meters(None, *[self._estimator.fallback(self.fleet)] * 3)
        elif assumed := self._commitments.assumed():  # Taken as 0, it would be covered for again.
            meters = meters._replace(power=meters.power + assumed)
        covered = "; the others cover for them" if self._scheme.adapts else ""
        for agent in self._estimator.observe(meters, self.idle):
            lapsed = self._estimator.response.reported[agent]
            news = f"do not follow their commands{covered}" if lapsed else "follow again"
            self.events.append((agent, f"its devices {news}"))

    def observe_energy(self, energy: Mapping[int, EnergyState]) -> None:
        self._estimator.energy |= energy

    def check(self, fleet: Fleet) -> None:
        """Refuse a cost or limits that a single agent could not run with."""
        for method in self._config.methods:
            find_algorithm(method.name).check_fleet(fleet)
        self._config.wiring.check(fleet)
        if self.needs_energy:
            curvature_of(fleet)

    def is_brief(self, number: int) -> bool:
        """Whether it takes a few sums, of which the first needs the reference at the root alone."""
        return self._brief[self.method_at(number)]

    @property
    def idle(self) -> Bools:
        """Whose devices are to be released, whatever their setpoints."""
        return self._planner.loads.released

    @property
    def may_command(self) -> bool:
        """Only a bridge that has had no setpoint yet can tell that nothing is on its way."""
        return self._estimator.exposure.metered

    def behaviour(self, agent: int) -> Behaviour | None:
        """What it has found out about its devices; None if some have no meter."""
        return None if self._config.unmetered else self._estimator.response.behaviour(agent)

    def _estimate(self, number: int, stride: int, root: Floats) -> Steps[State]:
        """It takes a sum where there are meters, stores that lend, or clocks to compare."""
        config, estimator, clock = self._config, self._estimator, self.clock
        keeping, timed = config.timekeeping, config.planning or config.wiring.changes
        sums = [*estimator.surveys(number, self._lent), *self._guard.watch(estimator.exposure)]
        if compares := bool(timed and (keeping.agreed or keeping.wall or keeping.began)):
            sums.append(clock.agree(bool(root.any())))
        yield from in_lockstep(sums)
        if compares:
            self.limits.retime(clock.calendar.origin, clock.offset, config.constants.period)
        return estimator.estimate(number, stride, root, self.fleet, self.setpoints, self._last)

    def _surveys(self, state: State, reference: float | None) -> list[Steps[None]]:
        surveys = [*self._scheme.surveys(state), *self._guard.surveys(state)]
        if self._config.planning:
            others = reference, self.method_at(state.instant), self._planner.fingerprint(state)
            surveys.append(self._hold.agree(state, *others))
        return surveys

    def _warn(self, text: str) -> None:
        self._note(None, text)

    def _note(self, agent: int | None, text: str) -> None:
        self.events.append((agent, text))
