"""An instant's work for the local agents: stage it, solve it, and keep the setpoint safe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats, Steps, clip
from distopt_ros.core.algorithms.base import Algorithm, Outcome, Setup
from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.grid.devices import Device
from distopt_ros.grid.estimation.response import DeviceResponse, Meters
from distopt_ros.grid.planning.planner import NOW, Planner, Planning
from distopt_ros.grid.planning.rationing import Headroom
from distopt_ros.grid.planning.steady_state import SteadyStateHold
from distopt_ros.grid.staging.schemes import SCHEMES, Situation, Stage
from distopt_ros.grid.staging.tiers import StagingConstants


@dataclass(frozen=True)
class ScheduledAlgorithm:
    """An algorithm, and the instant from which the schedule uses it."""

    name: str
    start: int
    setup: Setup


class Solved(NamedTuple):
    """One allocation problem of an instant, with its answer, in kW from each agent's centre."""

    demand: Floats
    low: Floats
    high: Floats
    power: Floats


class Dispatcher:
    def __init__(
        self,
        fleet: Fleet,
        devices: Sequence[Sequence[Device]],
        methods: Sequence[ScheduledAlgorithm],
        staging: str,
        constants: StagingConstants,
        planning: Planning | None = None,
    ) -> None:
        self.fleet = fleet
        self.fallen_back = np.array([sum(device.fallen_back for device in own) for own in devices])
        self.setpoint = self.rest
        self.meters = Meters(None, self.rest, fleet.p_min - np.inf, fleet.p_max + np.inf)
        devices = [[device.as_entered() for device in own] for own in devices]
        self.response = DeviceResponse(fleet, devices, constants.period)
        ranks = methods[0].setup.rank
        self.planner = Planner(planning, constants, devices, ranks) if planning else None
        self.solved: list[Solved] = []
        self.shortfall = 0.0
        self.details: dict[str, float | Floats] = {}
        self.events: list[tuple[int | None, str]] = []  # with the local agent, if it is one's own
        self.stride = 1  # instants since the last that the fleet took
        self._methods = methods
        self._brief = [not planning and find_algorithm(each.name).brief for each in methods]
        self._scheme = SCHEMES[staging](devices, constants, self.response)
        self._algorithms: dict[object, Algorithm] = {}
        self._draft = self.setpoint
        self._open: list[tuple[Stage, Algorithm]] = []
        self._outcomes: dict[object, Outcome] = {}
        self._warned = False
        self._centre = np.zeros(len(fleet))  # the power from which each agent's cost counts
        self._shares, self._lull = self._centre, SteadyStateHold(constants)
        self._allowed: tuple[Floats, Floats] | None = None  # by the plan

    @property
    def rest(self) -> Floats:
        """The devices' own baseline; or the fallback, for chargers that have one."""
        return clip(self.fallen_back, self.fleet.p_min, self.fleet.p_max)

    def method_at(self, instant: int) -> int:
        return sum(method.start <= instant for method in self._methods[1:])

    def observe(self, meters: Meters) -> None:
        before, self.meters = self.response.reported, meters
        self.response.observe(meters)
        covered = "; the others cover for them" * self._scheme.adapts
        changed = (self.response.reported != before) & (meters.instant is not None)
        for agent in np.flatnonzero(changed).tolist():
            news = "follow again" if before[agent] else f"do not follow their commands{covered}"
            self.events.append((agent, f"its devices {news}"))

    def is_brief(self, instant: int) -> bool:
        """Whether it takes a few sums, of which the first needs the reference at the root alone."""
        return self._brief[self.method_at(instant)]

    def hear(self, instant: int, reference: float) -> None:
        self._scheme.hear(instant, reference)

    def steps(self, instant: int, reference: float | None, root: Floats) -> Steps[bool]:
        """Solve an instant. It may be abandoned, and begun again, at any yield.

        Away from the root, a brief instant can do without its reference, and `hear` it later.
        """
        if reference is not None:
            self.hear(instant, reference)
        reference = reference or 0.0
        self.response.book.advance(instant)
        self._draft, self._outcomes = clip(self._standing(), *self._offered()), {}
        self._open, self.solved, self.details = [], [], {}
        content = self.planner is not None and self._content()
        self.shortfall, surveys = 0.0, self._surveys(instant)
        if self.planner:
            lull = self._lull.agree(instant, self._state(self.planner, instant, reference), content)
            news = self.planner.survey(instant, np.array(self._offered()))
            *_, due, still = yield from in_lockstep([*surveys, news, lull])
            if still and not due:
                return True
            yield from self._plan(self.planner, instant, root)
            surveys = []
        return (yield from self._work(instant, reference, root, surveys))

    def settle(self, instant: int, usable: bool = True) -> Floats:
        """End the instant with the best setpoint so far or, if that is no use, the last one."""
        self.response.book.advance(instant)
        self._close_stages()
        best = self._draft if usable else self.setpoint
        if self._scheme.adapts:
            best = self.response.book.worthwhile(best)
        self.setpoint = self._admit(best)
        self.response.book.command(self.setpoint)
        return self.setpoint

    def release(self) -> Floats:
        """Return to the rest. An instant that is under way goes on."""
        self.response.book.release()
        self.setpoint = self.rest
        return self.setpoint

    def _work(
        self, instant: int, reference: float, root: Floats, surveys: list[Steps[None]]
    ) -> Steps[bool]:
        known = self.fleet, *self._offered(), self.meters.power, self._shares
        self._open = self._stages(
            Situation(instant, self.stride, reference, root, *known), self.method_at(instant)
        )
        runs = [self._solve(*each) for each in self._open]
        converged = yield from in_lockstep([*runs, *surveys])
        return all(converged[: len(runs)])

    def _content(self) -> bool:
        """Whether the last instant left nothing to report, and nothing to try."""
        return not (self.shortfall or self.response.stuck.any())

    def _state(self, planner: Planner, instant: int, reference: float) -> object:
        powers = np.array([self.setpoint, *self.meters[1:]]).round(6)
        plan = planner.state(instant), self._headroom(instant, instant).rooms.tobytes()
        return reference, self.fleet, self.method_at(instant), powers.tolist(), plan

    def _standing(self) -> Floats:
        """What an agent asks for in an instant that does not decide for it."""
        return self.setpoint

    def _stages(self, now: Situation, method: int) -> list[tuple[Stage, Algorithm]]:
        stages = self._scheme.stages(now)
        if self.planner:
            baseline = now.root * self.planner.declared(now.instant)[NOW]
            stages = [self._as_planned(stage, baseline) for stage in stages]
        return [(each, self._algorithm(method, each.key)) for each in stages]

    def _plan(self, planner: Planner, instant: int, root: Floats) -> Steps[None]:
        yield from planner.plan(
            instant, np.array(self._offered()), self._headroom, -self._absent(root)
        )
        block = planner.block(instant)
        self._shares, self._centre = block.shares, block.shares + planner.lean(self.fleet)
        # A breaker comes before a driver's energy.
        curtailed = (self._headroom(instant, instant).rooms < block.rooms).any()
        self._allowed = None if curtailed else (block.low, block.high)

    def _as_planned(self, stage: Stage, baseline: Floats) -> Stage:
        ends = stage.low, stage.high
        allowed = zip(self._allowed or ends, ends, strict=True)
        low, high = (np.where(stage.deciding, clip(new, *ends), old) for new, old in allowed)
        return stage._replace(demand=stage.demand + baseline, low=low, high=high)

    def _headroom(self, first: int, last: int) -> Headroom:
        """The circuits, with the least room that they have in these instants."""
        n = len(self.fleet)
        return Headroom(
            np.zeros((n, 0), bool), np.zeros((0, 0), bool), np.zeros((n, 2)), np.zeros((0, 2))
        )

    def _absent(self, root: Floats) -> Floats:
        """Adds up to minus the power of the agents that take no part."""
        return 0 * root

    def _surveys(self, instant: int) -> list[Steps[None]]:
        return self._scheme.surveys(instant)

    def _admit(self, setpoints: Floats) -> Floats:
        return clip(setpoints, self.fleet.p_min, self.fleet.p_max)

    def _offered(self) -> tuple[Floats, Floats]:
        limits = self.fleet.p_min, self.fleet.p_max
        return clip(self.meters.low, *limits), clip(self.meters.high, *limits)

    def _solve(self, stage: Stage, algorithm: Algorithm) -> Steps[bool]:
        demand, low, high = (each - self._centre for each in stage[1:4])
        window = Fleet(self.fleet.cost, low, high)
        outcome = self._outcomes[stage.key] = yield from algorithm.solve(window, demand)
        self.shortfall += outcome.shortfall * stage.final
        return outcome.converged and bool(np.isfinite(algorithm.power).all())

    def _algorithm(self, index: int, key: object) -> Algorithm:
        if (index, key) not in self._algorithms:
            self._algorithms[index, key] = self._form(self._methods[index])
        return self._algorithms[index, key]

    def _form(self, method: ScheduledAlgorithm) -> Algorithm:
        return find_algorithm(method.name, method.setup.options)(method.setup)

    def _close_stages(self) -> None:
        stages, self._open = self._open, []
        for stage, algorithm in stages:
            self._close(stage, algorithm)

    def _close(self, stage: Stage, algorithm: Algorithm) -> None:
        answered = stage.key in self._outcomes and self._outcomes[stage.key].converged
        iterate = np.where(
            np.isfinite(algorithm.power), algorithm.power + self._centre, self._draft
        )
        power = clip(iterate, stage.low, stage.high)
        # On its way, even an algorithm that keeps limits may stray beyond them.
        telling = (answered or not algorithm.respects_limits) and not self._warned
        if telling and (power != iterate).any() and not np.allclose(power, iterate):
            self._warned = True
            self.events.append((None, "the algorithm ignores limits and broke one; it was clipped"))
        self.solved.append(Solved(*(each - self._centre for each in (*stage[1:4], power))))
        if stage.final:
            self.details = dict(algorithm.details)
        setpoint = (power - stage.committed) / np.maximum(stage.flexible, 1e-12)
        if self._scheme.adapts:
            setpoint = clip(self.response.or_trial(setpoint, power), *self._offered())
        self._draft = np.where(stage.deciding, setpoint, self._draft)
