"""The fourth step: runs the scheduled algorithm on an instant's problems, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distopt_ros.core import Fleet, Floats, Steps, clip
from distopt_ros.core.algorithms.base import Algorithm, Outcome, Setup
from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.grid.network.parts import InParts, Parts
from distopt_ros.grid.network.wiring import Wiring
from distopt_ros.grid.records import Baseline, Problem, Proposal, Solution, State

_CUT_SHORT = Outcome(converged=False)


@dataclass(frozen=True)
class ScheduledAlgorithm:
    """An algorithm, and the instant from which the schedule uses it."""

    name: str
    start: int
    setup: Setup


@dataclass
class _Run:
    problem: Problem
    algorithm: Algorithm
    centre: Floats
    window: Fleet
    outcome: Outcome = _CUT_SHORT


class Allocator:
    """If it `adapts`, a lagging device that is to give all that it can gets a trial command."""

    def __init__(
        self,
        methods: Sequence[ScheduledAlgorithm],
        wiring: Wiring,
        adapts: bool,
        warn: Callable[[str], object],
    ) -> None:
        self._methods, self._wiring, self._adapts, self._warn = methods, wiring, adapts, warn
        self._parts = Parts(wiring.members, wiring.tree) if wiring.names else None
        self._algorithms: dict[object, Algorithm] = {}
        self._runs: list[_Run] = []
        self._warned = False

    def method_at(self, instant: int) -> int:
        return sum(method.start <= instant for method in self._methods[1:])

    def solve(
        self,
        state: State,
        baseline: Baseline,
        problems: Sequence[Problem],
        surveys: Sequence[Steps[None]] = (),
    ) -> Steps[Proposal]:
        """Any `surveys` that are not over yet ride on the first sum."""
        centre, cost = baseline.centre, state.fleet.cost
        self._runs = runs = [
            _Run(x, self._algorithm(state, x), centre, Fleet(cost, x.low - centre, x.high - centre))
            for x in problems
        ]
        yield from in_lockstep([*(self._run(each, state) for each in runs), *surveys])
        return self.conclude(state)

    def abandon(self) -> None:
        self._runs = []

    def conclude(self, state: State) -> Proposal:
        """End `solve` with the best answers so far."""
        runs, self._runs = self._runs, []
        power, solutions = clip(state.standing, state.low, state.high), []
        for run in runs:
            problem, answer = run.problem, self._answer(run, power)
            solutions.append(self._solution(run, answer))
            setpoint = (answer - problem.committed) / np.maximum(problem.flexible, 1e-12)
            if self._adapts:
                setpoint = clip(state.response.or_trial(setpoint, answer), state.low, state.high)
            power = np.where(problem.deciding, setpoint, power)
        details = next((dict(run.algorithm.details) for run in runs if run.problem.final), {})
        return Proposal(power, tuple(solutions), details)

    def _algorithm(self, state: State, problem: Problem) -> Algorithm:
        if (key := (self.method_at(state.instant), problem.key)) not in self._algorithms:
            name, setup = self._methods[key[0]].name, self._methods[key[0]].setup
            plain = find_algorithm(name, setup.options)
            self._algorithms[key] = (
                InParts(name, setup, self._parts) if self._parts else plain(setup)
            )
        return self._algorithms[key]

    def _run(self, run: _Run, state: State) -> Steps[None]:
        algorithm, centre = run.algorithm, run.centre[:, None]
        if isinstance(algorithm, InParts):
            ends = state.fallbacks - centre, run.problem.pivots - centre
            algorithm.limits = *ends, state.headroom
        outcome = yield from algorithm.solve(run.window, run.problem.demand - run.centre)
        finite = bool(np.isfinite(algorithm.power).all())
        run.outcome = Outcome(outcome.converged and finite, outcome.shortfall)

    def _answer(self, run: _Run, otherwise: Floats) -> Floats:
        found = run.algorithm.power
        iterate = np.where(np.isfinite(found), found + run.centre, otherwise)
        power = clip(iterate, run.problem.low, run.problem.high)
        # On its way, even an algorithm that keeps limits may stray beyond them.
        telling = (run.outcome.converged or not run.algorithm.respects_limits) and not self._warned
        if telling and (power != iterate).any() and not np.allclose(power, iterate):
            self._warned = True
            self._warn("the algorithm ignores limits and broke one; it was clipped")
        return power

    def _solution(self, run: _Run, answer: Floats) -> Solution:
        reach, demand = self._wiring.total_reach, float((run.problem.demand - run.centre).sum())
        full, prices = np.zeros(reach.shape, bool), np.empty(0)
        if isinstance(run.algorithm, InParts) and run.outcome.converged:
            rows, count = run.algorithm.inner, len(reach)
            left = np.column_stack([rows.room[0, :count], rows.room[1, count:]])
            full = (left <= 1e-8 * reach) & (reach > 0)
            prices = np.append(rows.price, rows.row_prices.reshape(2, -1).sum(axis=0))
        answer = answer - run.centre
        return Solution(
            run.problem, run.centre, run.window, demand, answer, run.outcome, full, prices
        )
