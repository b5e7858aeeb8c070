"""The field test's error tables, with simulated devices."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.arrays import Floats
from distopt_ros.grid.market.scores import ratio
from distopt_ros.results.ledger import Ledger, Overview, Row
from distopt_ros.results.summary import delivered, summarise
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.sim.vector_run import run_vector
from distopt_ros.solving.central import central_optimum, proportional_shares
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


class _AgentLedger(Ledger):
    """Also keeps each agent's squared error and squared optimum, by algorithm."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(Overview.of(scenario), "simulator")
        self.squares: dict[str, Floats] = defaultdict(lambda: np.zeros((2, scenario.graph.n)))

    def add(self, row: Row) -> None:
        super().add(row)
        for fleet, demand, answer in row.problems:
            if find_algorithm(row.algorithm).minimises_cost:
                best = central_optimum(fleet, demand).power
            else:
                best = proportional_shares(fleet, demand)
            for name in (row.algorithm, "all"):
                self.squares[name] += np.square([answer - best, best])


def run(settings: Settings) -> Findings:
    duration = None if settings.signal else 2400 if settings.full else 600
    given = {"signal": settings.signal, "duration": duration, "seed": settings.seed}
    scenarios = {name: load_scenario(name, given) for name in THESIS_RMSE}
    targets = scenarios["test2"].targets
    instants = 0 if targets is None else len(targets)
    show = settings.progress(2 * instants)
    figure, axes = panels(2, 1)
    figure.set_figwidth(10)
    ledgers, summaries = {}, {}
    for k, (name, scenario) in enumerate(scenarios.items()):
        ledgers[name] = _AgentLedger(scenario)
        run_vector(scenario, ledgers[name], partial(_after, k * instants, show))
        record = ledgers[name].record()
        summaries[name] = summarise(record)
        axes[k].plot(record.time, record.target, color="0.6", lw=2, label="target")
        axes[k].plot(record.time, delivered(record), lw=1, label="delivered, unshifted")
        axes[k].set(title=f"{name}, simulated, {scenario.staging}", xlabel="s", ylabel="kW")
    axes[0].legend()
    tables = [_solver(ledgers["test2"]), _tracking(summaries), _scores(summaries["test2"])]
    size = f"{instants:,} instants a test, simulated devices; signal: {scenarios['test2'].signal}"
    return Findings(size, tables, figure, {"summaries": summaries})


def _after(earlier: int, show: Callable[[int], object], done: int) -> None:
    show(earlier + done)


def _solver(ledger: _AgentLedger) -> StudyTable:
    rows: list[list[Cell]] = []
    for k, kind in enumerate(_KINDS):
        members = [kind in (own, "total") for own in ledger.overview.kinds]
        rows.append([kind])
        for name, printed in THESIS_NMSE.items():
            rows[-1] += [ratio(*ledger.squares[name][:, members].sum(axis=1)), printed[k]]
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
