"""DANA-C on three nodes, from a start outside the limits, in the plane of the demand."""

from typing import Any

import numpy as np

from distopt_ros.core import Fleet, Floats, Quadratic, family
from distopt_ros.solving.central import central_optimum
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.stepping import Stepper

_DEMAND, _END = 6.0, 60.0
_PLANE = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])  # orthonormal, across (1, 1, 1)


def run(settings: Settings) -> Findings:
    cost = Quadratic(np.array([0.5, 1.5, 4]), np.array([0.5]))
    fleet = Fleet(cost, np.array([0.2, 2.5, 1.5]), np.array([1.0, 6, 4]))
    best, step = central_optimum(fleet, _DEMAND).power, 0.005 if settings.full else 0.04
    figure, axes = panels(1, 2)
    rows: list[list[Cell]] = [["central optimum", None, *best, cost.value(best).sum()]]
    paths, mark, five = {}, round(0.2 / step), round(5 / step)
    for q in settings.each(range(4)):
        stepper = Stepper("dana", fleet, family("path", 3), _DEMAND, q=q, step=step)
        stepper.solver.allocation = np.array([5.0, -1, 2])
        stepper.solver.multipliers = np.array([[1.5, 0.5, 0], [0, 2, 1]])
        visited = [stepper.solver.allocation]
        for _ in range(round(_END / step)):
            stepper.step()
            visited.append(stepper.solver.allocation)
        path = np.array(visited)
        label, early = f"q = {q}", float(np.linalg.norm(path[five] - best))
        rows.append([label, early, *path[-1], cost.value(path[-1]).sum()])
        paths[label] = path[::mark]
        for each in axes:
            each.plot(*_PLANE @ path.T, ".-", markevery=slice(0, five + 1, mark), lw=1, label=label)
    for each, centre, reach in ((axes[0], (best + path[0]) / 2, 4.2), (axes[1], best, 1.2)):
        _backdrop(each, fleet, _PLANE @ centre, reach)
        each.plot(*_PLANE @ best, "k*", markersize=10, label="optimum")
    axes[0].set_title("Dots every 0.2 until t = 5")
    axes[1].set_title("Near the optimum; limits dotted")
    axes[0].legend(fontsize=8)
    headings = ["run", "distance at t = 5", "x1", "x2", "x3", "cost"]
    table = StudyTable(f"The state at t = {_END:g}", headings, rows)
    return Findings(f"Euler steps of {step:g}", [table], figure, {"every": 0.2, "paths": paths})


def _backdrop(axes: Any, fleet: Fleet, centre: Floats, reach: float) -> None:
    """The level sets of the cost, and the limits."""
    u, v = np.meshgrid(*(np.linspace(c - reach, c + reach, 80) for c in centre))
    x = np.dstack([u, v]) @ _PLANE + _DEMAND / 3
    axes.contour(u, v, fleet.cost.value(x).sum(axis=2), 10, colors="0.8", linestyles="dashed")
    for agent, limits in enumerate(zip(fleet.p_min, fleet.p_max, strict=True)):
        axes.contour(u, v, x[..., agent], limits, colors="k", linestyles="dotted", linewidths=1)
    axes.set(xlim=(u.min(), u.max()), ylim=(v.min(), v.max()), aspect="equal")
    axes.set(xlabel="(x1 − x2) / √2", ylabel="(x1 + x2 − 2 x3) / √6")
    axes.grid(False)
