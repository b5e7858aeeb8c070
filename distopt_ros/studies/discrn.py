"""The outer steps that DiSCRN, Newton and gradient need on the nonconvex case."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, product
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.figure import Figure

from distopt_ros.core import Fleet, Floats, random_connected
from distopt_ros.core.algorithms.nested.discrn import Discrn
from distopt_ros.core.costs.nested import NestedPolynomial
from distopt_ros.results.market.scores import ratio
from distopt_ros.solving.solver import Solver
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.nonconvex_case import AGENTS, DEMAND, LINKS, expected_cost, random_costs


class _Update(NamedTuple):
    option: str  # its damping
    printed: float  # the thesis's value of that
    claim: float | None  # the thesis's, for DiSCRN's steps over this update's


FORMS: dict[str, dict[str, Any]] = {
    "thesis": {"subsolver": "decentralised", "hessian": "fixed", "accelerate": False},
    "default": {},
}
UPDATES = {
    "cubic": _Update("rho", 50, None),
    "newton": _Update("eta_newton", 50, 1 / 2),
    "gradient": _Update("eta_gradient", 100, 1 / 3),
}
_FULL_GRID, _QUICK_GRID = (0.1, 1, 2, 5, 7, 10, 15, 20, 25, 35, 50, 100), (10, 25)
_NEAR = 0.02  # to a local minimiser of the exact objective
_STAY = 3  # iterates in a row, since an unstable update can pass through a minimiser
_MOST_STEPS, _DRAWN_STEPS, _MOST_ROUNDS = 200, 40, 100_000

# The steps of each seed, by form, update and damping; NaN for a run that did not arrive.
_Sweep = dict[str, dict[str, dict[float, list[float]]]]


class _Instance(NamedTuple):
    cost: NestedPolynomial
    start: float
    seed: int

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "_Instance":
        return cls(random_costs(rng), rng.uniform(-2, 2), int(rng.integers(2**32)))

    def iterates(self, form: str, update: str, damping: float) -> Iterator[Floats]:
        """Each agent's x, at the start and after every outer step, until one fails."""
        fleet = Fleet(self.cost, np.full(AGENTS, -20.0), np.full(AGENTS, 20.0))
        given = {"update": update, "start": self.start, UPDATES[update].option: damping}
        graph = random_connected(AGENTS, LINKS, self.seed)
        solver = Solver(fleet, graph, "discrn", FORMS[form] | given, self.seed)
        while True:
            yield cast("Discrn", solver.algorithm).x[:, 0]
            outcome = solver.run(DEMAND, _MOST_ROUNDS)
            if outcome is None or not outcome.converged:  # The next would be the same step.
                return


def run(settings: Settings) -> Findings:
    seeds, grid, patience = (20, _FULL_GRID, _MOST_STEPS) if settings.full else (2, _QUICK_GRID, 15)
    instances = [_Instance.drawn(settings.rng(trial)) for trial in range(seeds)]
    sweep: _Sweep = {form: {update: defaultdict(list) for update in UPDATES} for form in FORMS}
    for instance, form, update in settings.each(list(product(instances, FORMS, UPDATES))):
        minimisers = _minimisers(instance.cost)
        most_steps = dict.fromkeys(grid, patience) | {UPDATES[update].printed: _MOST_STEPS}
        for damping, most in most_steps.items():
            path = islice(instance.iterates(form, update, damping), most + _STAY)
            sweep[form][update][damping].append(arrival(path, minimisers))
    steps = {f: {u: sweep[f][u][own.printed] for u, own in UPDATES.items()} for f in FORMS}
    curves = {update: _curves(instances[0], update) for update in UPDATES}
    size = f"{seeds} seeds, {AGENTS} agents, {LINKS} links"
    tables = [_as_printed(steps), _tuned(sweep)]
    numbers = {"steps": steps, "curves": curves, "steps_by_damping": sweep}
    return Findings(size, tables, _draw(curves, sweep["thesis"]), numbers)


def arrival(path: Iterable[Floats], minimisers: Floats) -> float:
    """The step from which the agents' mean x stays near one minimiser, or NaN."""
    stayed = np.zeros(len(minimisers), int)
    for step, x in enumerate(path):
        stayed = (stayed + 1) * (np.abs(minimisers - x.mean()) <= _NEAR)
        if stayed.max() == _STAY:
            return step + 1 - _STAY
    return np.nan


def _minimisers(cost: NestedPolynomial) -> Floats:
    x = np.linspace(-3, 3, 6001)
    rising = np.diff(expected_cost(cost, x)) > 0
    return x[1:-1][rising[1:] & ~rising[:-1]]


def _curves(instance: _Instance, update: str) -> dict[str, Floats]:
    iterates = instance.iterates("thesis", update, UPDATES[update].printed)
    path = np.array(list(islice(iterates, _DRAWN_STEPS + 1)))
    objective = expected_cost(instance.cost, path.mean(axis=1))
    return {"objective": objective, "disagreement": path.std(axis=1) * AGENTS**0.5}


def _as_printed(steps: dict[str, dict[str, list[float]]]) -> StudyTable:
    rows: list[list[Cell]] = []
    for form, update in product(FORMS, UPDATES):
        counts, cubic = np.array(steps[form][update]), np.array(steps[form]["cubic"])
        claim = UPDATES[update].claim
        rows.append([form, update, *_figures(counts), claim and _ratio(cubic, counts), claim])
    headings = ["form", "update", "arrived", "mean", "median", "most", "cubic / this", "thesis"]
    title = f"Outer steps to settle within {_NEAR} of a local minimiser, with the thesis's ρ and η"
    return StudyTable(title, headings, rows)


def _tuned(sweep: _Sweep) -> StudyTable:
    rows: list[list[Cell]] = []
    for form, own in sweep.items():
        best = {update: _best_damping(found) for update, found in own.items()}
        cubic = np.array(own["cubic"][best["cubic"]])
        for update, damping in best.items():
            counts, printed = np.array(own[update][damping]), UPDATES[update].printed
            lead = _ratio(cubic, counts), int((cubic < counts).sum()), int((cubic > counts).sum())
            against = (None,) * 3 if update == "cubic" else lead
            rows.append([form, update, printed, damping, *_figures(counts), *against])
    headings = ["form", "update", "thesis's", "best", "arrived", "mean", "median", "most"]
    headings += ["cubic / this", "seeds cubic leads", "trails"]
    return StudyTable("The same with each update's best ρ or η", headings, rows)


def _best_damping(found: dict[float, list[float]]) -> float:
    """One value for all seeds: that with the most arrivals, and then the fewest steps."""
    return min(found, key=lambda value: (np.isnan(found[value]).sum(), np.nansum(found[value])))


def _figures(counts: Floats) -> list[Cell]:
    done = counts[np.isfinite(counts)]
    return [done.size, *([done.mean(), np.median(done), done.max()] if done.size else [None] * 3)]


def _ratio(cubic: Floats, other: Floats) -> float:
    both = np.isfinite(cubic + other)
    return ratio(cubic[both].sum(), other[both].sum())


def _draw(curves: dict[str, dict[str, Floats]], sweep: dict[str, dict[float, Any]]) -> Figure:
    figure, axes = panels(1, 3)
    for update, own in curves.items():
        axes[0].plot(own["objective"], label=update)
        axes[1].semilogy(range(1, len(own["disagreement"])), own["disagreement"][1:])
        axes[2].semilogx(list(sweep[update]), np.mean(list(sweep[update].values()), axis=1), "o-")
    axes[0].set(title="Objective F(x), first seed, the thesis's ρ and η", xlabel="outer steps")
    axes[1].set(title="Disagreement on x, likewise", xlabel="outer steps")
    axes[2].set(title="Mean steps, where every seed arrives", xlabel="ρ or η", ylim=0)
    axes[0].legend()
    return figure
