"""`discrn`: distributed stochastic cubic-regularised Newton."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from distopt_ros.core.algorithms.base import Algorithm, Options, Outcome, Setup, Tuning
from distopt_ros.core.algorithms.nested.inner_flow import Conditioning, inner_flow
from distopt_ros.core.algorithms.nested.outer_model import Model, decentralised_step, tree_step
from distopt_ros.core.arrays import Floats
from distopt_ros.core.costs.convex import Cost
from distopt_ros.core.costs.nested import NestedCost, evaluate, parts
from distopt_ros.core.errors import InputError, require_known
from distopt_ros.core.graphs import Graph
from distopt_ros.core.problems import LARGEST, Fleet
from distopt_ros.core.requests import Network, Reduce, Steps, Totals, columns
from distopt_ros.core.spectra import spectrum

MOST_SAMPLES = 100_000
_CHOICES = {
    "update": ("cubic", "newton", "gradient"),
    "subsolver": ("tree", "decentralised"),
    "hessian": ("exact", "fixed"),
}
_PROBES = 17  # powers between the limits at which the curvature is read


class Discrn(Algorithm):
    """Seeks the shared decision x that is best on average, with one outer step an instant.

        minimise over x the mean, over χ, of  min { Σ fᵢ(x, pᵢ) : Σ pᵢ = demand + Σ χᵢ }
        x ← x + argmin Σ (gᵢᵀs + sᵀHᵢ s / 2 + ρ |s|³ / 6)

    Each agent draws a batch of its own χᵢ, and `inner_flow` solves the whole batch. gᵢ and Hᵢ are
    the agent's own part of the gradient and the Hessian in x of the batch's mean cost.

    Options:
        start: The first value of every coordinate of x.
        batch, accuracy, accelerate: The inner flow's samples, its error in kW, and its momentum.
        rho: ρ.
        update: "cubic"; or "newton" or "gradient", damped by eta_newton or eta_gradient.
        subsolver: "tree", or the thesis's "decentralised", which takes subsolver_rounds.
        hessian: "exact", or the thesis's "fixed", which holds p as x moves.

    >>> from distopt_ros import Fleet, NestedSquare, Solver
    >>> drivers = NestedSquare(shift=[[2], [1]], preferred=[1, 2], chi=[[1, 1]])
    >>> solver = Solver(Fleet.of(drivers, -10, 10), algorithm="discrn", options={"rho": 5})
    >>> outcomes = [solver.run(demand=0) for _ in range(6)]
    >>> solver.algorithm.x.round(3).tolist()
    [[0.333], [0.333]]

    Reference: Anderson's thesis (2020), "Distributed Stochastic Nested Optimization via Cubic
    Regularization".
    """

    problem = "nested"
    respects_limits = False
    defaults: ClassVar[Options] = {
        **{option: choices[0] for option, choices in _CHOICES.items()},
        "start": 0.0,
        "batch": 20,
        "accuracy": 0.1,
        "accelerate": True,
        "rho": 50.0,
        "eta_newton": 50.0,
        "eta_gradient": 100.0,
        "subsolver_rounds": 200,
    }

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        shape = len(setup.rank), int(setup.constants["dimension"])
        self.x: Floats = np.full(shape, setup.options["start"])
        self.taken = 0  # outer steps
        self._offset = np.zeros(len(setup.rank))  # the mean of p - χ, as a warm start
        self._singles: tuple[Cost, list[NestedCost]] | None = None

    @classmethod
    def check_options(cls, options: Options) -> None:
        for option, choices in _CHOICES.items():
            require_known(option, options[option], choices)
        for option in ("accuracy", "rho", "eta_newton", "eta_gradient", "subsolver_rounds"):
            if options[option] <= 0:
                raise InputError(f"the option {option} must be positive, not {options[option]}")
        if not 1 <= options["batch"] <= MOST_SAMPLES:
            raise InputError(f"the option batch must be from 1 to {MOST_SAMPLES:,}")
        if abs(options["start"]) > LARGEST:
            raise InputError(f"the option start must be at most {LARGEST:g} in size")

    @classmethod
    def check_fleet(cls, fleet: Fleet) -> None:
        lengths = sorted({cost.dimension for _, cost in parts(fleet.cost)})
        if len(lengths) > 1:
            raise InputError(f"the agents' costs disagree on the length of x: {lengths}")

    @classmethod
    def tune(cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Options) -> Tuning:
        dimension = parts(fleet.cost)[0][1].dimension
        with np.errstate(all="ignore"):
            softest = _curvature(fleet, np.full((graph.n, dimension), options["start"]))[0]
        if not (softest > 0).all():
            raise InputError(
                f"the cost of agent {int(np.argmin(softest > 0)) + 1} is not strongly convex in p "
                f"at the start, x = {options['start']:g}"
            )
        connectivity, largest = spectrum(graph.laplacian())
        return Tuning(
            None, {"dimension": dimension, "connectivity": connectivity, "largest": largest}
        )

    @classmethod
    def summarise(cls, details: Mapping[str, Floats]) -> dict[str, float | list[float]]:
        if "x" not in details:
            return {}
        x = details["x"].reshape(len(details["x"]), -1)
        apart = x - x[0]  # Equal copies then give exactly zero.
        objective = {"objective": float(details["cost"].sum())} if "cost" in details else {}
        return {
            **objective,
            "disagreement": float(np.linalg.norm(apart - apart.mean(axis=0))),
            "x": (x[0] + apart.mean(axis=0)).tolist(),
        }

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        options, cost = self.setup.options, fleet.cost
        self.details = {"x": self.x}
        opening = yield from self._agree(fleet, demand)
        x, network = self.x, opening.network
        softest, stiffest = float(opening.min[0]), float(opening.max[0])
        if not 0 < softest <= stiffest < 1e100:
            return Outcome(converged=False)
        seeds = ([self.setup.seed, rank, self.taken] for rank in self.setup.rank.tolist())
        rngs = [np.random.default_rng(seed) for seed in seeds]
        chi = self._draw(cost, rngs)
        p = yield from inner_flow(
            lambda p: evaluate(cost, "gradient_p", x, p),
            chi + self._offset + opening.sum[0] / network.agents,
            Conditioning(softest, stiffest, *self._spectrum(network)),
            network,
            options["accuracy"],
            options["accelerate"],
        )
        if p is None:
            return Outcome(converged=False)
        self.power, self._offset = p.mean(axis=0), (p - chi).mean(axis=0)
        self.details["cost"] = evaluate(cost, "value_at", x, p).mean(axis=0)
        model = yield from self._model(cost, p)
        if options["subsolver"] == "tree":
            moved = yield from tree_step(model, x)
        else:
            noise = np.array([rng.standard_normal(x.shape[1]) for rng in rngs])
            largest, rounds = self.setup.constants["largest"], options["subsolver_rounds"]
            moved = yield from decentralised_step(model, x, largest, rounds, noise)
        if moved is None:
            return Outcome(converged=False)
        self.details["x"] = self.x = moved
        self.taken += 1
        return Outcome()

    def _agree(self, fleet: Fleet, demand: Floats) -> Steps[Totals]:
        """Open the instant. Agents that missed a step, or restarted, take the others' x."""
        totals: Totals = yield self._opening(fleet, demand)
        same = totals.max[1:] == totals.min[1:]
        if same[0] and (same.all() or self.setup.options["subsolver"] != "tree"):
            return totals
        newest = int(totals.max[1])
        ahead = np.full((len(self.x), 1), float(self.taken == newest))
        sums = (yield Reduce(sum=np.hstack([ahead, ahead * self.x]))).sum
        self.details["x"] = self.x = np.tile(sums[1:] / sums[0], (len(self.x), 1))
        self.taken = newest
        return (yield self._opening(fleet, demand))

    def _opening(self, fleet: Fleet, demand: Floats) -> Reduce:
        softest, stiffest = _curvature(fleet, self.x)
        state = np.full(len(self.x), self.taken), *self.x.T
        return Reduce(
            sum=columns(demand - self._offset),
            max=columns(stiffest, *state),
            min=columns(softest, *state),
        )

    def _spectrum(self, network: Network) -> tuple[float, float]:
        connectivity = self.setup.constants["connectivity"]
        if not network.intact and network.depth:
            # Lost links lower λ₂, but never below 4 / (agents · diameter).
            connectivity = min(connectivity, 2 / (network.agents * network.depth))
        return connectivity, self.setup.constants["largest"]

    def _draw(self, cost: Cost, rngs: list[np.random.Generator]) -> Floats:
        if self._singles is None or self._singles[0] is not cost:
            agents = np.arange(len(rngs))[:, None]
            self._singles = cost, [parts(cost.select(agent))[0][1] for agent in agents]
        pairs = zip(self._singles[1], rngs, strict=True)
        return columns(*(own.draw(rng, self.setup.options["batch"]) for own, rng in pairs))

    def _model(self, cost: Cost, p: Floats) -> Steps[Model]:
        options, x = self.setup.options, self.x
        update, identity = options["update"], np.eye(x.shape[1])
        gradient = evaluate(cost, "gradient_x", x, p).mean(axis=0)
        if update == "gradient":
            return Model(gradient, np.tile(options["eta_gradient"] * identity, (len(x), 1, 1)), 0)
        hessian = evaluate(cost, "hessian_xx", x, p).mean(axis=0)
        if options["hessian"] == "exact":
            hessian = hessian + (yield from _reallocation(cost, x, p))
        if update == "newton":
            return Model(gradient, hessian + options["eta_newton"] * identity, 0)
        return Model(gradient, hessian, options["rho"])


def _curvature(fleet: Fleet, x: Floats) -> tuple[Floats, Floats]:
    """Each agent's least and greatest f'' in p; zero for a cost revised to another length of x."""
    if parts(fleet.cost)[0][1].dimension != x.shape[1]:
        return np.zeros(len(x)), np.zeros(len(x))
    values = evaluate(fleet.cost, "hessian_pp", x, np.linspace(fleet.p_min, fleet.p_max, _PROBES))
    return values.min(axis=0), values.max(axis=0)


def _reallocation(cost: Cost, x: Floats, p: Floats) -> Steps[Floats]:
    """Each agent's share of what the Hessian loses because the optimal p moves with x.

    With c = f_px, the price moves by u = Σ (c / f_pp) / Σ (1 / f_pp), and the share is
    (u u' - c c') / f_pp.
    """
    give, coupling = 1 / evaluate(cost, "hessian_pp", x, p), evaluate(cost, "hessian_px", x, p)
    terms = np.dstack([give, give[..., None] * coupling])
    sums = (yield Reduce(sum=terms.swapaxes(0, 1).reshape(len(x), -1))).sum.reshape(len(p), -1)
    drift = sums[:, 1:] / sums[:, :1]
    gained = np.einsum("si,sa,sb->iab", give, drift, drift)
    return (gained - np.einsum("si,sia,sib->iab", give, coupling, coupling)) / len(p)
