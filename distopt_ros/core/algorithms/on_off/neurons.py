"""The neurons of the Hopfield-like networks, and their annealing.

A neuron's state x = 1 / (1 + exp(−s)) lies between off and on. Its own part of the energy is

    c x + a/2 (x² − x) + θ (x log x + (1 − x) log(1 − x)).

The first two terms are the thesis's f_i with b = 1/2 − c/a, and θ is its T/τ. Each unit takes
a = −curvature · γp² and θ = temperature · γp², so no setting depends on the units of measure.
With a curvature of 1 the energy at θ = 0 is the expected cost of switching each unit on with
probability x, and is least at the optimum.
"""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats, InputError, clip
from distopt_ros.core.algorithms.base import Options
from distopt_ros.core.costs.on_off import DEFAULT_PENALTY

DEFAULTS: Options = {
    "penalty": DEFAULT_PENALTY,
    "anneal": True,
    "temperature": 0.5,
    "cooling": 1.7,
    "levels": 10,
    "curvature": 1.0,
    "steps": 0,  # at each level; 0 leaves it to the algorithm
}
TRUNCATION = 0.1  # the PT-inverse's m, as a part of the temperature
SATURATION = 16.0  # of s, so that a neuron can come back in a few steps
LONGEST_STEP = 2.0  # in s
_RANGES = {
    "temperature": (1e-6, 1e6),
    "cooling": (1, 10),
    "levels": (1, 100),
    "curvature": (0, 1e6),
    "steps": (0, 100_000),
}


class Neurons(NamedTuple):
    cost: Floats
    concavity: Floats  # −a
    heat: Floats  # θ

    def energy(self, s: Floats) -> Floats:
        x = logistic(s)
        entropy = np.logaddexp(0, s) - x * s
        return x * (self.cost + self.concavity / 2 * (1 - x)) - self.heat * entropy

    def gradient(self, s: Floats, x: Floats) -> Floats:
        """With respect to x."""
        return self.cost + self.concavity * (0.5 - x) + self.heat * s


def logistic(s: Floats) -> Floats:
    return 1 / (1 + np.exp(-s))


def moved(s: Floats, step: Floats) -> Floats:
    return clip(s + clip(step, -LONGEST_STEP, LONGEST_STEP), -SATURATION, SATURATION)


def temperatures(options: Options) -> list[float]:
    """One a level. Without annealing, every level is as cold as the last."""
    falling = [options["temperature"] / options["cooling"] ** k for k in range(options["levels"])]
    return falling if options["anneal"] else falling[-1:] * len(falling)


def check_schedule(options: Options) -> None:
    for key, (low, high) in _RANGES.items():
        if not low <= options[key] <= high:
            raise InputError(f"the option {key} must be {low:g} to {high:g}, not {options[key]:g}")
