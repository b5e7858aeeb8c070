"""The outer steps that DiSCRN, Newton and gradient need on the nonconvex case."""

from collections.abc import Iterator
from itertools import islice, product
from typing import Any, cast

import numpy as np

from distopt_ros.core import Fleet, Floats, random_connected
from distopt_ros.core.algorithms.nested.discrn import Discrn
from distopt_ros.core.costs.nested import NestedPolynomial
from distopt_ros.solving.solver import Solver
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.nonconvex_case import AGENTS, DEMAND, LINKS, expected_cost, random_costs

FORMS: dict[str, dict[str, Any]] = {
    "thesis": {"subsolver": "decentralised", "hessian": "fixed", "accelerate": False},
    "default": {},
}
# Each update, with the thesis's claim for DiSCRN's steps over its own.
UPDATES = {"cubic": None, "newton": 1 / 2, "gradient": 1 / 3}
_NEAR = 0.02  # to a local minimiser of the exact objective
_MOST_STEPS, _DRAWN_STEPS, _MOST_ROUNDS = 200, 40, 100_000


def run(settings: Settings) -> Findings:
    seeds = 20 if settings.full else 2
    figure, axes = panels(1, 3)
    steps: dict[str, dict[str, list[float]]] = {f: {u: [] for u in UPDATES} for f in FORMS}
    curves = {}
    for trial, form, update in settings.each(list(product(range(seeds), FORMS, UPDATES))):
        rng = settings.rng(trial)
        cost, start, seed = random_costs(rng), rng.uniform(-2, 2), int(rng.integers(2**32))
        minimisers, drawn = _minimisers(cost), (trial, form) == (0, "thesis")
        options = {**FORMS[form], "update": update, "start": start}
        path: list[Floats] = []
        needed = np.nan
        for x in islice(_iterates(cost, options, seed), _MOST_STEPS + 1):
            if np.isnan(needed) and np.abs(minimisers - x.mean()).min() <= _NEAR:
                needed = len(path)
            path.append(x)
            if not np.isnan(needed) and len(path) > _DRAWN_STEPS * drawn:
                break
        steps[form][update].append(needed)
        if drawn:
            objective = expected_cost(cost, np.mean(path, axis=1))
            disagreement = np.std(path, axis=1) * AGENTS**0.5
            curves[update] = {"objective": objective, "disagreement": disagreement}
            axes[0].plot(objective, label=update)
            axes[1].semilogy(range(1, len(path)), disagreement[1:])
    for place, counts in enumerate(steps["thesis"].values()):
        axes[2].plot(place + np.linspace(-0.2, 0.2, seeds), counts, "o")
    axes[0].set(title="Objective F(x), first seed", xlabel="outer steps")
    axes[1].set(title="Disagreement on x, first seed", xlabel="outer steps")
    axes[2].set(title="Steps needed, each seed", xticks=range(3), xticklabels=UPDATES, ylim=0)
    axes[0].legend()
    size = f"{seeds} seeds, {AGENTS} agents, {LINKS} links"
    return Findings(size, [_table(steps)], figure, {"steps": steps, "curves": curves})


def _iterates(cost: NestedPolynomial, given: dict[str, Any], seed: int) -> Iterator[Floats]:
    """Each agent's x, at the start and after every outer step."""
    fleet = Fleet(cost, np.full(AGENTS, -20.0), np.full(AGENTS, 20.0))
    solver = Solver(fleet, random_connected(AGENTS, LINKS, seed), "discrn", given, seed)
    while True:
        yield cast("Discrn", solver.algorithm).x[:, 0]
        solver.run(DEMAND, _MOST_ROUNDS)


def _minimisers(cost: NestedPolynomial) -> Floats:
    x = np.linspace(-3, 3, 6001)
    rising = np.diff(expected_cost(cost, x)) > 0
    return x[1:-1][rising[1:] & ~rising[:-1]]


def _table(steps: dict[str, dict[str, list[float]]]) -> StudyTable:
    rows: list[list[Cell]] = []
    for form, update in product(FORMS, UPDATES):
        counts, cubic = np.array(steps[form][update]), np.array(steps[form]["cubic"])
        done, both = counts[np.isfinite(counts)], np.isfinite(counts + cubic)
        figures = [done.mean(), np.median(done), done.max()] if done.size else [None] * 3
        claim = UPDATES[update]
        ratio = cubic[both].sum() / counts[both].sum() if claim and counts[both].any() else None
        rows.append([form, update, done.size, *figures, ratio, claim])
    headings = ["form", "update", "arrived", "mean", "median", "most", "cubic / this", "thesis"]
    return StudyTable(f"Outer steps to come within {_NEAR} of a local minimiser", headings, rows)
