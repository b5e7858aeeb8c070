"""`nnn`: the distributed Newton-like neural network."""

from typing import ClassVar

import numpy as np

from distopt_ros.core import Fleet, Floats, Graph, InputError, Laplacian, Reduce, Steps, columns
from distopt_ros.core.algorithms.base import Options, Outcome, Setup, Tuning
from distopt_ros.core.algorithms.on_off import neurons
from distopt_ros.core.algorithms.on_off.neurons import Neurons, logistic, moved
from distopt_ros.core.algorithms.on_off.switching import Switching, beyond_reach
from distopt_ros.core.costs.on_off import UnitStates
from distopt_ros.core.spectra import spectrum

MOST_UNITS = 2000
_STEPS = 30, 4000  # the fewest and the most at a level, unless the user says
_THRESHOLDS = np.linspace(0.02, 0.98, 25)


class NewtonNetwork(Switching):
    """A Hopfield-like network with Newton steps and deterministic annealing.

    The energy E is that of the `neurons` plus nγ/2 |σ|², with σ = p x + z − demand/n. The
    transfers z add up to zero, so at the best z the second part is the penalty
    γ/2 (p·x − demand)². With x = 1 / (1 + exp(−s)), a step is

        s ← s − ∂E/∂x / |x (1 − x) ∂²E/∂x²|_m    each agent alone, if its own energy falls
        z ← z − Lσ                               or z ← z − L²σ / 2, the thesis's two hops,

    where |·|_m is the absolute value, but at least m. Neither part can raise the energy.

    Options:
        penalty: γ.
        temperature, cooling, levels: The first temperature, its divisor, and how many there are.
        anneal: False keeps every level at the last temperature.
        steps: At each level; 0 derives them from the fleet and the graph.
        curvature: How strongly each neuron is pushed towards off or on.
        hops: 1 or 2, as above.

    >>> from distopt_ros import solve_on_off
    >>> solve_on_off([3, 1], [2, 1], demand=2.8, penalty=4, algorithm="nnn").on.tolist()
    [1, 0]

    Reference: Anderson's thesis (2020), "Distributed Resource Allocation with Binary Decisions
    via Newton-like Neural Network Dynamics".
    """

    defaults: ClassVar[Options] = {**neurons.DEFAULTS, "hops": 1}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        # For whoever watches: the states before rounding, and each agent's part of the energy.
        self.activation: Floats = np.full(len(setup.rank), 0.5)
        self.energy: Floats = np.full(len(setup.rank), np.nan)
        self.level = 0
        self._s: Floats = np.zeros(len(setup.rank))
        self._done = 0  # steps of the annealing that is under way

    @classmethod
    def check_options(cls, options: Options) -> None:
        super().check_options(options)
        neurons.check_schedule(options)
        if options["hops"] not in (1, 2):
            raise InputError(f"the option hops must be 1 or 2, not {options['hops']}")

    @classmethod
    def tune(cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Options) -> Tuning:
        if graph.n > MOST_UNITS:
            raise InputError(
                f"nnn takes at most {MOST_UNITS:,} units, not {graph.n:,}; use binary-price"
            )
        # Metropolis weights keep the spectrum below 2, whichever links are lost.
        weights = 1 / (1 + graph.degrees[graph.edges].max(axis=1))
        mixing = options["hops"] / spectrum(graph.laplacian(weights))[0] ** options["hops"]
        # The local penalty is n times as stiff as the true one, so a neuron needs n steps.
        steps = options["steps"] or int(np.clip(max(mixing, 2 * graph.n), *_STEPS))
        return Tuning(weights, {"steps": float(steps)})

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        units, options = self._open(fleet), self.setup.options
        rise = units.rise
        if not self._done:
            self._s = 0.1 * (self._draw(0) - 0.5)  # Off centre, or like units would never part.
        s, given = self._s, rise * logistic(self._s)
        totals = yield Reduce(
            sum=columns(demand - units.base_power, rise, given),
            min=np.full((len(s), 1), float(self._done)),
        )
        (need, capacity, supply), n = totals.sum.tolist(), totals.network.agents
        offset = (supply - need) / n - given  # z − demand/n, at the best z
        scale = np.where(rise > 0, np.maximum(self.penalty * rise**2, 1e-200), 1.0)
        steps, temperatures = int(self.setup.constants["steps"]), neurons.temperatures(options)
        # An annealing that a deadline cut short goes on, or slow links would never finish one.
        self._done = int(totals.min[0])
        for level in range(self._done // steps, len(temperatures)):
            self.level, heat = level, temperatures[level] * scale
            own = Neurons(units.rise_cost, options["curvature"] * scale, heat)
            length = np.ones(len(s))
            for _ in range(self._done % steps, steps):
                s, length = self._descend(own, s, length, rise, offset, n * self.penalty)
                flow = yield Laplacian(rise * self.activation + offset)
                if options["hops"] == 2:
                    flow = yield Laplacian(flow / 2)
                offset, self._s, self._done = offset - flow, s, self._done + 1
            self._adopt(units, s > 0)
        self._done = 0
        yield from self._round(units, logistic(s), need)
        return Outcome(shortfall=beyond_reach(need, capacity))

    def _round(self, units: UnitStates, x: Floats, need: float) -> Steps[None]:
        """Cut at the cheapest threshold: at one half, undecided neurons could all fall one way."""
        risen = x[:, None] > _THRESHOLDS
        spent = units.base_cost[:, None] + risen * units.rise_cost[:, None]
        totals = yield Reduce(sum=np.hstack([risen * units.rise[:, None], spent]))
        supply, outlay = totals.sum.reshape(2, -1)
        costs = outlay + self.penalty / 2 * (supply - need) ** 2
        self._adopt(units, risen[:, np.argmin(costs)])
        self.details = {"cost": float(costs.min())}

    def _descend(
        self,
        own: Neurons,
        s: Floats,
        length: Floats,
        rise: Floats,
        offset: Floats,
        stiffness: float,
    ) -> tuple[Floats, Floats]:
        """One PT-Newton step. An agent whose energy would rise stays, and shortens its next."""
        x = logistic(s)
        sigma = rise * x + offset
        gradient = own.gradient(s, x) + stiffness * rise * sigma
        hessian = (stiffness * rise**2 - own.concavity) * x * (1 - x) + own.heat
        trial = moved(
            s, -length * gradient / np.maximum(np.abs(hessian), neurons.TRUNCATION * own.heat)
        )
        reached = logistic(trial)
        before = own.energy(s) + stiffness / 2 * sigma**2
        after = own.energy(trial) + stiffness / 2 * (rise * reached + offset) ** 2
        falls = after <= before + 1e-14 * np.abs(before)
        self.activation, self.energy = np.where(falls, reached, x), np.where(falls, after, before)
        return np.where(falls, trial, s), np.where(falls, np.minimum(2 * length, 1.0), length / 4)
