"""The central networks: Newton-like with the PT-inverse, and Hopfield's gradient descent."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats
from distopt_ros.core.algorithms.base import Options
from distopt_ros.core.algorithms.on_off import neurons
from distopt_ros.core.algorithms.on_off.neurons import Neurons, logistic, moved
from distopt_ros.core.costs.on_off import OnOffProblem
from distopt_ros.solving.on_off.relaxations import round_relaxed

_SETTLED = 1e-6  # the largest move of an x at which a level ends
_HALVINGS = 60


class Iterate(NamedTuple):
    level: int
    activation: Floats
    energy: float


class Landscape(NamedTuple):
    """The energy at one temperature."""

    problem: OnOffProblem
    own: Neurons

    def energy(self, s: Floats) -> float:
        power, _, demand, penalty = self.problem
        return float(self.own.energy(s).sum() + penalty / 2 * (power @ logistic(s) - demand) ** 2)

    def gradient(self, s: Floats) -> Floats:
        (power, _, demand, penalty), x = self.problem, logistic(s)
        return self.own.gradient(s, x) + penalty * (power @ x - demand) * power

    def newton_step(self, s: Floats) -> Floats:
        """The logistic's slope goes on both sides of the PT-inverse, so that the step descends."""
        x = logistic(s)
        slope = x * (1 - x)
        scale = np.sqrt(slope / self.own.heat)
        column = scale * self.problem.power
        hessian = self.problem.penalty * np.outer(column, column)
        hessian += np.diag(1 - self.own.concavity * scale**2)
        values, vectors = np.linalg.eigh(hessian)
        along = vectors.T @ (scale * self.gradient(s))
        return -scale / slope * (vectors @ (along / np.maximum(np.abs(values), neurons.TRUNCATION)))

    def hopfield_step(self, s: Floats) -> Floats:
        return -self.gradient(s) / self.own.heat.min()


def trajectory(
    problem: OnOffProblem, options: Options, newton: bool, seed: int = 0
) -> Iterator[Iterate]:
    """Every iterate, for units that all have some power."""
    scale = np.maximum(problem.penalty * problem.power**2, 1e-200)
    s = np.random.default_rng(seed).uniform(-0.05, 0.05, len(scale))
    for level, temperature in enumerate(neurons.temperatures(options)):
        land = Landscape(
            problem, Neurons(problem.cost, options["curvature"] * scale, temperature * scale)
        )
        direction: Callable[[Floats], Floats] = land.newton_step if newton else land.hopfield_step
        energy, length = land.energy(s), 1.0
        yield Iterate(level, logistic(s), energy)
        for _ in range(options["steps"] or (40 if newton else 200)):
            step, length = direction(s), min(4 * length, 1.0)
            for _ in range(_HALVINGS):
                trial = moved(s, length * step)
                if (lower := land.energy(trial)) < energy:
                    break
                length /= 2
            else:
                break
            distance = np.abs(logistic(trial) - logistic(s)).max()
            s, energy = trial, lower
            yield Iterate(level, logistic(s), energy)
            if distance < _SETTLED:
                break


def settle(problem: OnOffProblem, options: Options, newton: bool, seed: int = 0) -> Bools:
    on, powered = problem.cost < 0, problem.power != 0
    if powered.any():
        rest = problem._replace(power=problem.power[powered], cost=problem.cost[powered])
        (last,) = deque(trajectory(rest, options, newton, seed), maxlen=1)
        on[powered] = round_relaxed(rest, last.activation)
    return on
