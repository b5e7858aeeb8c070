"""An algorithm that does nothing but exchange, to time the rounds themselves."""

from collections.abc import Mapping
from typing import Any, ClassVar

from distopt_ros import Algorithm, Laplacian, Outcome
from distopt_ros.core.arrays import Floats
from distopt_ros.core.problems import Fleet
from distopt_ros.core.requests import Steps


class Diffusion(Algorithm):
    defaults: ClassVar[Mapping[str, Any]] = {"rounds": 1000}

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        self.power = demand
        for _ in range(self.setup.options["rounds"]):
            self.power = self.power - 0.25 * (yield Laplacian(self.power))
        return Outcome()
