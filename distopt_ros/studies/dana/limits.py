"""DANA-C on 40 nodes: the error of its state, its Lyapunov function and its cost."""

from dataclasses import replace

import numpy as np

from distopt_ros.core import Floats, curvature_bounds, random_connected
from distopt_ros.design.weights.design import design_weights
from distopt_ros.solving.central import central_optimum
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.stepping import Stepper, limited_fleet

_NODES, _LINKS, _DEMAND = 40, 156, 120.0


def run(settings: Settings) -> Findings:
    step, end = (0.01, 100) if settings.full else (0.05, 50)
    fleet = limited_fleet(settings.rng(), _NODES)
    graph, curvature = random_connected(_NODES, _LINKS, settings.seed), curvature_bounds(fleet)[1]
    graph = replace(graph, weights=design_weights(graph, curvature, curvature).weights)
    best, price = central_optimum(fleet, _DEMAND)
    surplus = fleet.cost.gradient(best) - price
    best_multipliers = np.maximum([surplus, -surplus], 0)
    time = step * np.arange(round(end / step) + 1)
    figure, axes = panels(1, 3)
    rows: list[list[Cell]] = []
    curves, kept = {}, slice(None, None, round(0.25 / step))
    for q in settings.each(range(6)):
        stepper = Stepper("dana", fleet, graph, _DEMAND, q=q, step=step)
        states = []
        for _ in time:
            states.append([stepper.solver.allocation, *stepper.solver.multipliers])
            stepper.step()
        history = np.array(states)
        primal, dual = history[:, 0] - best, history[:, 1:] - best_multipliers
        error = np.linalg.norm(primal, axis=1) + np.linalg.norm(dual, axis=(1, 2))
        metric = _primal_metric(graph.laplacian(stepper.weights).toarray(), curvature, q)
        # Each multiplier moves at its agent's curvature times the thesis's rate.
        lyapunov = ((primal @ metric * primal).sum(1) + (dual**2 / curvature).sum((1, 2))) / 2
        excess = fleet.cost.value(history[:, 0]).sum(axis=1) - fleet.cost.value(best).sum()
        rises = [int((np.diff(curve) > 1e-12 * curve[0]).sum()) for curve in (error, lyapunov)]
        rows.append([q, error[-1], rises[0], lyapunov[-1], rises[1], excess.min()])
        drawn = {"error": error, "lyapunov": lyapunov, "excess": excess}
        curves[f"q = {q}"] = {name: curve[kept] for name, curve in drawn.items()}
        for each, curve in zip(axes, drawn.values(), strict=True):
            each.plot(time, curve, "--" if q % 2 else "-", label=f"q = {q}")
    axes[0].set(title="Error of the primal and dual state", xlabel="t", yscale="log")
    axes[1].set(title="Lyapunov function V", xlabel="t", yscale="log")
    axes[2].set(title="Cost above the optimum", xlabel="t", xlim=(0, 25))
    axes[0].legend()
    headings = ["q", "error", "steps it rose", "V", "steps V rose", "least excess cost"]
    size = f"{_NODES} nodes, {_LINKS} links, Euler steps of {step:g}"
    table = StudyTable(f"At t = {end}", headings, rows)
    return Findings(size, [table], figure, {"time": time[kept], "curves": curves})


def _primal_metric(laplacian: Floats, curvature: Floats, q: int) -> Floats:
    """The thesis's A_q⁻¹ on z - z*, as a form on x - x* = L (z - z*)."""
    remainder = np.eye(len(curvature)) - laplacian * curvature @ laplacian
    series = sum(np.linalg.matrix_power(remainder, k) for k in range(q + 1))
    return np.linalg.pinv(laplacian @ series @ laplacian, 1e-10, hermitian=True).astype(float)
