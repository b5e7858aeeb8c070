"""The paths of the annealed networks through the unit square, for the thesis's two units."""

import numpy as np

from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.algorithms.on_off import neurons
from distopt_ros.core.algorithms.on_off.nnn import NewtonNetwork
from distopt_ros.solving.on_off.instances import TWO_UNITS
from distopt_ros.solving.on_off.networks import Landscape, trajectory
from distopt_ros.solving.on_off.solve import solve_on_off
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels

_SCHEDULE = {"levels": 15, "cooling": 1.4, "temperature": 2.0}


def run(settings: Settings) -> Findings:
    options = {**neurons.DEFAULTS, **_SCHEDULE, "steps": 300 if settings.full else 30}
    central = [
        (i.level, *i.activation) for i in trajectory(TWO_UNITS, options, True, settings.seed)
    ]
    distributed = []

    def watch(_: int, solver: Algorithm) -> None:
        assert isinstance(solver, NewtonNetwork)
        distributed.append((solver.level, *solver.activation))

    power, cost, demand, penalty = TWO_UNITS
    given = options | {"penalty": penalty, "hops": 2}
    solve_on_off(
        power, cost, demand, algorithm="nnn", options=given, watch=watch, seed=settings.seed
    )

    scale, grid = penalty * power**2, np.linspace(0.002, 0.998, 50)
    land = Landscape(
        TWO_UNITS, neurons.Neurons(cost, scale, neurons.temperatures(options)[-1] * scale)
    )
    logits = np.log(grid / (1 - grid))
    energy = [[land.energy(np.array([first, second])) for first in logits] for second in logits]
    figure, axes = panels(1, 2)
    rows: list[list[Cell]] = []
    paths = {"nnn-central": np.array(central), "nnn": np.array(distributed)}
    for each, (name, path) in zip(axes, paths.items(), strict=True):
        ends = path[np.diff(path[:, 0], append=np.inf) > 0, 1:]
        each.contour(grid, grid, energy, 14, colors="0.75", linestyles="dashed", linewidths=0.8)
        each.plot(*path[:, 1:].T, lw=1.2, label="path")
        each.plot(*ends.T, "kx", label="end of a level")
        each.plot(*path[0, 1:], "o", label="start")
        each.set(title=name, xlabel="x1", ylabel="x2", aspect="equal")
        each.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
        each.grid(False)
        rows.append([name, *ends[-1], TWO_UNITS.value(ends[-1] > 0.5)])
    axes[0].legend(fontsize=8)
    table = StudyTable(
        "The last state, and its cost once rounded", ["form", "x1", "x2", "cost"], rows
    )
    numbers = {"columns": ["level", "x1", "x2"], "paths": paths}
    return Findings(f"15 levels of up to {options['steps']} steps", [table], figure, numbers)
