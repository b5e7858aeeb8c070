"""What the thesis's iterations share: the opening sum, saturation and the stopping test."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats, InputError, Network, Reduce, Steps, columns
from distopt_ros.core.algorithms.base import Algorithm, Options, Outcome, Setup

MOST_TERMS = 1000  # of a DANA's series


class Opening(NamedTuple):
    """What the first sum of an instant tells every agent."""

    demand: float
    carried: Floats  # the sums of `Iterative.carried`
    stiffening: float  # how far live changes raised a curvature above the planned one
    network: Network


class Iterative(Algorithm):
    """Repeats `step`, and now and then tests the optimality conditions along the tree.

    Options:
        accelerate: False selects the textbook form. Each form is a class of its own.
        tolerance: The agents stop when their prices agree, the demand is met and no local
            residual is left, all within this times the size of a typical setpoint.
        step: The step size; 0 derives it from the spectrum.
    """

    defaults: ClassVar[Options] = {"accelerate": True, "tolerance": 1e-6, "step": 0.0}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.metric = setup.local["metric"]  # price per kW; the planned curvature
        self.reset()

    @classmethod
    def check_options(cls, options: Options) -> None:
        if options["tolerance"] < 0 or options["step"] < 0:
            raise InputError("the options tolerance and step cannot be negative")
        if not 0 <= options.get("q", 0) <= MOST_TERMS:
            raise InputError(f"the option q must be from 0 to {MOST_TERMS}, not {options['q']}")

    def reset(self) -> None:
        """Forget the warm start."""
        self.power, self.price = np.zeros((2, len(self.metric)))
        self.allocation = np.zeros_like(self.metric)  # x, whose sum is kept at the demand
        self.residual = np.zeros_like(self.metric)  # kW by which local conditions fail

    def carried(self) -> tuple[Floats, ...]:
        """State whose sum matters. An abandoned instant or a lost agent can change it."""
        return (self.allocation,)

    def begin(self, fleet: Fleet, demand: Floats) -> None:
        """Adapt the warm start to a new instant, of which `opening` tells."""
        lacking = self.opening.demand - self.opening.carried[0]
        self.allocation = self.allocation + lacking / self.opening.network.agents

    @abstractmethod
    def step(self, fleet: Fleet) -> Steps[None]:
        """One iteration, which updates `power`, `price` and `residual`."""

    def rounds_per_step(self) -> int:
        """A DANA, the one kind with the option q, takes 2q + 2."""
        return 2 * self.setup.options["q"] + 2 if "q" in self.setup.options else 1

    def adapt(self, free_share: float) -> None:
        """Retune for the share of the fleet's price response that no limit holds back."""

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        if not all(np.abs(x).max() < 1e100 for x in (self.power, self.price, *self.carried())):
            self.reset()
        response = 1 / self.metric
        totals = yield Reduce(
            sum=columns(
                demand, fleet.p_min, fleet.p_max, response, self._free(fleet), *self.carried()
            ),
            max=columns(fleet.cost.curvature(fleet.p_min, fleet.p_max)[1] * response),
        )
        target, least, most, whole_response, free = totals.sum[:5].tolist()
        network = totals.network
        if self.respects_limits and not least < target < most:
            self.power = fleet.p_min if target <= least else fleet.p_max
            return Outcome(shortfall=target - min(max(target, least), most))
        stiffening = max(1.0, float(totals.max[0]))
        self.opening = Opening(target, totals.sum[5:], stiffening, network)
        self.begin(fleet, demand)
        steps_per_test = max(2, max(16, 10 * network.depth) // self.rounds_per_step())
        while True:
            self.adapt(free / whole_response)
            for _ in range(steps_per_test):
                yield from self.step(fleet)
            totals = yield Reduce(
                sum=columns(self.power, np.abs(self.power), self._free(fleet)),
                max=columns(self.price, self.residual, self.sensitivity(fleet)),
                min=columns(self.price),
            )
            supplied, size, free = totals.sum.tolist()
            highest, residual, sensitivity = totals.max.tolist()
            error = max((highest - totals.min[0]) * sensitivity, residual, abs(supplied - target))
            if not abs(supplied) + error < 1e100:
                self.reset()
                return Outcome(converged=False)
            if self.minimises_cost:
                self.details["price"] = (highest + float(totals.min[0])) / 2
            typical = max(size, 1e-3 * min(most - least, 1e3)) / network.agents
            if error <= self.setup.options["tolerance"] * typical:
                return Outcome(shortfall=target - min(max(target, least), most))

    def sensitivity(self, fleet: Fleet) -> Floats:
        """The kW by which a unit of disagreement on the price can move each agent."""
        return 1 / self.metric

    def _free(self, fleet: Fleet) -> Floats:
        return ((fleet.p_min < self.power) & (self.power < fleet.p_max)) / self.metric


def momentum(lowest: float, highest: float) -> tuple[float, float]:
    """Polyak's step and inertia for eigenvalues in [lowest, highest]."""
    low, high = lowest**0.5, highest**0.5
    return 4 / (low + high) ** 2, ((high - low) / (high + low)) ** 2
