"""The field test's error tables, with simulated devices."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.market.scores import ratio
from distopt_ros.results.rows import Row
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.sim.simulate import run_scenario
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels

_KINDS = ("ahu", "v1g", "v2g", "battery", "total")
# As printed, in the order of _KINDS. Ratio consensus had no error.
THESIS_NMSE = {
    "ratio-consensus": (0, 0, 0, 0, 0),
    "primal-dual": (1.4e-7, 7.0e-8, 6.6e-5, 2.0e-6, 1.8e-5),
    "dana": (2.8e-9, 1.7e-9, 5.0e-7, 9.1e-8, 1.1e-7),
    "all": (4.6e-8, 2.3e-8, 2.1e-5, 6.5e-7, 4.9e-6),
}
THESIS_RMSE = {"test1": (1.11, 0.68, 0.30, 0.054, 0.50), "test2": (0.12, 0.077, 0.06, 0.018, 0.097)}
THESIS_DELAY = {"test1": (4, 40, 5, 0, None), "test2": (105, 10, 3, 0, None)}
THESIS_SCORES = {"correlation_": 0.98, "delay_": 0.65, "precision_": 0.91, "": 0.85}


def run(settings: Settings) -> Findings:
    duration = None if settings.signal else 2400 if settings.full else 600
    given = {"signal": settings.signal, "duration": duration, "seed": settings.seed}
    scenarios = {name: load_scenario(name, **given) for name in THESIS_RMSE}
    instants, done = len(scenarios["test2"].signal.series()), itertools.count(1)
    show = settings.progress(2 * instants)
    figure, axes = panels(2, 1)
    figure.set_figwidth(10)
    summaries = {}
    # Each agent's squared error and squared optimum in the last test, by algorithm.
    squares: dict[str, Floats] = defaultdict(lambda: np.zeros((2, 1)))

    def tally(row: Row) -> None:
        show(next(done))
        for stage, name in itertools.product(row.compared, (row.algorithm, "all")):
            squares[name] = squares[name] + np.square(stage)

    for k, (name, scenario) in enumerate(scenarios.items()):
        squares.clear()
        results = run_scenario(scenario, tally)
        summaries[name] = results.summary
        axes[k].plot(results.time, results.target, color="0.6", lw=2, label="target")
        axes[k].plot(results.time, results.delivered, lw=1, label="delivered, unshifted")
        axes[k].set(title=f"{name}, simulated, {results.staging}", xlabel="s", ylabel="kW")
    axes[0].legend()
    tables = [_solver(squares, results.kinds), _tracking(summaries), _scores(summaries["test2"])]
    size = f"{instants:,} instants a test, simulated devices; signal: {results.signal}"
    return Findings(size, tables, figure, {"summaries": summaries})


def _solver(squares: dict[str, Floats], kinds: list[str]) -> StudyTable:
    rows: list[list[Cell]] = []
    for k, kind in enumerate(_KINDS):
        members = [kind in (own, "total") for own in kinds]
        rows.append([kind])
        for name, printed in THESIS_NMSE.items():
            rows[-1] += [ratio(*squares[name][:, members].sum(axis=1)), printed[k]]
    headings = [heading for name in THESIS_NMSE for heading in (name, "thesis")]
    return StudyTable("Solver NMSE in Test 2", ["devices", *headings], rows)


def _tracking(summaries: dict[str, dict[str, Any]]) -> StudyTable:
    rows: list[list[Cell]] = []
    for name, summary in summaries.items():
        for kind, rmse, delay in zip(_KINDS, THESIS_RMSE[name], THESIS_DELAY[name], strict=True):
            own = summary if kind == "total" else summary["device_types"][kind]
            rows.append([name, kind, own["rmse"], own["shifted_rmse"], rmse, own["delay"], delay])
    headings = ["test", "devices", "RMSE", "shifted", "thesis, shifted", "delay, s", "thesis, s"]
    return StudyTable("Tracking", headings, rows)


def _scores(summary: dict[str, Any]) -> StudyTable:
    rows: list[list[Cell]] = [
        [part.rstrip("_") or "score", summary[f"thesis_{part}score"], printed]
        for part, printed in THESIS_SCORES.items()
    ]
    return StudyTable("Test 2 by the thesis's scoring rule", ["part", "ours", "thesis"], rows)
