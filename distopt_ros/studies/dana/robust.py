"""Robust DANA, from a start that misses the demand, with noise thrown at its state."""

from dataclasses import replace

import numpy as np

from distopt_ros.core import curvature_bounds, random_connected
from distopt_ros.design.weights.design import design_weights
from distopt_ros.solving.central import central_optimum
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.stepping import Stepper, limited_fleet

_NODES, _LINKS, _DEMAND = 20, 40, 60.0
_KICKS, _SHOWN, _END = (25, 50, 75), 100, 300
_NOISE = 0.5  # standard deviation, on every power, price and z


def run(settings: Settings) -> Findings:
    step = 0.025 if settings.full else 0.25
    fleet = limited_fleet(settings.rng(), _NODES)
    graph, curvature = random_connected(_NODES, _LINKS, settings.seed), curvature_bounds(fleet)[1]
    graph = replace(graph, weights=design_weights(graph, curvature, curvature).weights)
    best, price = central_optimum(fleet, _DEMAND)
    time, kicks = step * np.arange(round(_END / step) + 1), [round(t / step) for t in _KICKS]
    figure, axes = panels(1, 2)
    rows: list[list[Cell]] = []
    curves, kept, shown = {}, slice(None, None, round(0.25 / step)), round(_SHOWN / step)
    for q in settings.each((0, 1, 2, 4, 8)):
        stepper = Stepper("dana-robust", fleet, graph, _DEMAND, q=q, step=step)
        solver, rng = stepper.solver, settings.rng(1)  # Every q meets the same noise.
        error, violation = np.zeros((2, len(time)))
        for k in range(len(time)):
            if k in kicks:
                state = np.array([solver.power, solver.price, solver.z])
                solver.power, solver.price, solver.z = rng.normal(state, _NOISE)
            error[k] = np.linalg.norm(solver.power - best) + np.linalg.norm(solver.price - price)
            violation[k] = abs(solver.power.sum() - _DEMAND)
            stepper.step()
        moments = [kicks[-1], shown, -1]
        rows.append([q, *error[moments], *violation[moments]])
        curves[f"q = {q}"] = {"error": error[kept], "violation": violation[kept]}
        for each, curve in zip(axes, (error, violation), strict=True):
            each.semilogy(time, curve, lw=1, label=f"q = {q}")
    axes[0].set(title="Error of the powers and prices", xlabel="t")
    axes[1].set(title="Distance of the total from the demand", xlabel="t")
    axes[0].legend()
    times = _KICKS[-1], _SHOWN, _END
    headings = ["q", *(f"{what}, t = {t}" for what in ("error", "violation") for t in times)]
    table = StudyTable(f"After the last disturbance, at t = {_KICKS[-1]}", headings, rows)
    size = f"{_NODES} nodes, {_LINKS} links, Euler steps of {step:g}"
    return Findings(size, [table], figure, {"time": time[kept], "curves": curves})
