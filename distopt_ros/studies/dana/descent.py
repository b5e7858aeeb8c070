"""DANA-D against gradient descent, per step and per round, on costs with a sine term."""

from dataclasses import replace

import numpy as np

from distopt_ros.core import Fleet, curvature_bounds, random_connected
from distopt_ros.core.costs.convex import QuadraticSine
from distopt_ros.design.weights.design import design_weights, global_bounds, xiao_boyd_weights
from distopt_ros.solving.central import central_optimum
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.stepping import Stepper

_GOAL = 1e-9  # of the starting excess cost
_MOST_ROUNDS = 40_000


def run(settings: Settings) -> Findings:
    n, rng = 100 if settings.full else 40, settings.rng()
    spans = (2, 4), (-1, 1), (0, 1), (0, 2 * np.pi)
    cost = QuadraticSine(*(rng.uniform(low, high, n) for low, high in spans))
    fleet = Fleet(cost, np.full(n, -100.0), np.full(n, 100.0))  # The limits are never reached.
    graph, demand = random_connected(n, 5 * n // 2, settings.seed), 2.0 * n
    least = cost.value(central_optimum(fleet, demand).power).sum()
    local = curvature_bounds(fleet)
    common = global_bounds(*local)
    newton, descent = design_weights(graph, *local).weights, xiao_boyd_weights(graph, *local)
    cases = [
        ("gradient, unweighted", None, None, False),
        ("gradient, weighted", None, descent, False),
        ("gradient, global bounds", None, xiao_boyd_weights(graph, *common), False),
        *((f"DANA-D, q = {q}", q, newton, False) for q in (0, 2, 4, 8)),
        ("DANA-D, q = 0, global bounds", 0, design_weights(graph, *common).weights, False),
        ("gradient, accelerated", None, descent, True),
        ("DANA-D, q = 2, accelerated", 2, newton, True),
    ]
    figure, (by_step, by_round) = panels(1, 2)
    rows: list[list[Cell]] = []
    curves = {}
    for label, q, weights, accelerate in settings.each(cases):
        name, options = ("gradient", {}) if q is None else ("dana-discrete", {"q": q})
        weighted = replace(graph, weights=weights)
        stepper = Stepper(name, fleet, weighted, demand, accelerate=accelerate, **options)
        each = stepper.solver.rounds_per_step()
        excess = [cost.value(stepper.solver.power).sum() - least]
        while excess[-1] > _GOAL * excess[0] and len(excess) * each <= _MOST_ROUNDS:
            stepper.step()
            excess.append(cost.value(stepper.solver.power).sum() - least)
        steps, reached = len(excess) - 1, excess[-1] <= _GOAL * excess[0]
        rows.append([label, each, *((steps, steps * each) if reached else (None, None))])
        curves[label], style = excess, "--" if q is None else "-"
        by_step.semilogy(excess, style, label=label)
        by_round.semilogy(each * np.arange(len(excess)), excess, style)
    by_step.set(title="Per step", xlabel="steps", ylabel="cost above the optimum")
    by_round.set(title="Per round of messages", xlabel="rounds")
    by_step.legend(fontsize=7, loc="upper right")
    title = f"To cut the excess cost to {_GOAL:g} of its start"
    table = StudyTable(title, ["method", "rounds a step", "steps", "rounds"], rows)
    return Findings(f"{n} nodes, {len(graph.edges)} links", [table], figure, {"excess": curves})
