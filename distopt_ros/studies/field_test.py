"""The field test's error tables, with simulated devices."""

import itertools
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.results.market.scores import ratio
from distopt_ros.results.rows import Row
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.sim.simulate import run_scenario
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.field_tracking import TypeTracking, error_with_recorded_first_stage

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
_ROUNDING = 1e-12  # an NMSE that counts as the thesis's 0

# Each agent's squared error and squared optimum, by algorithm.
_Squares = dict[str, Floats]


def run(settings: Settings) -> Findings:
    duration = None if settings.signal else 2400 if settings.full else 600
    given = {"signal": settings.signal, "duration": duration, "seed": settings.seed}
    scenarios = {name: load_scenario(name, **given) for name in THESIS_RMSE}
    scenarios["textbook"] = load_scenario("test2", options={"accelerate": False}, **given)
    instants, done = len(scenarios["test2"].signal.series()), itertools.count(1)
    show = settings.progress(len(scenarios) * instants)
    squares: dict[str, _Squares] = {
        name: defaultdict(partial(np.zeros, (2, each.graph.n))) for name, each in scenarios.items()
    }

    def tally(own: _Squares, row: Row) -> None:
        show(next(done))
        for stage, name in itertools.product(row.compared, (row.algorithm, "all")):
            own[name] = own[name] + np.square(stage)

    runs = {n: run_scenario(each, partial(tally, squares[n])) for n, each in scenarios.items()}
    summaries = {name: runs[name].summary for name in THESIS_RMSE}
    by_type = {name: TypeTracking(scenarios[name], runs[name]) for name in THESIS_RMSE}
    figure, axes = panels(2, 1)
    figure.set_figwidth(10)
    for each, name in zip(axes, THESIS_RMSE, strict=True):
        results = runs[name]
        each.plot(results.time, results.target, color="0.6", lw=2, label="target")
        each.plot(results.time, by_type[name].commanded, "C1", lw=0.7, label="commands issued")
        each.plot(results.time, results.delivered, "C0", lw=1, label="delivered, unshifted")
        each.set(title=f"{name}, simulated, {results.staging}", xlabel="s", ylabel="kW")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    tables = [
        _solver("accelerated", squares["test2"], results.kinds),
        _tracking(summaries),
        _scores(summaries["test2"]),
        _solver("textbook", squares["textbook"], results.kinds),
        _forms({"accelerated": summaries["test2"], "textbook": runs["textbook"].summary}),
        _against_commands(by_type),
        _readings(summaries["test2"], by_type["test2"]),
    ]
    size = f"{instants:,} instants a test, simulated devices; signal: {results.signal}"
    return Findings(size, tables, figure, {"summaries": summaries})


def _solver(form: str, squares: _Squares, kinds: list[str]) -> StudyTable:
    rows: list[list[Cell]] = []
    for k, kind in enumerate(_KINDS):
        members = [kind in (own, "total") for own in kinds]
        rows.append([kind])
        for name, printed in THESIS_NMSE.items():
            rows[-1] += [ratio(*squares[name][:, members].sum(axis=1)), printed[k]]
    headings = [heading for name in THESIS_NMSE for heading in (name, "thesis")]
    return StudyTable(f"Solver NMSE in Test 2, {form} forms", ["devices", *headings], rows)


def _tracking(summaries: dict[str, dict[str, Any]]) -> StudyTable:
    rows: list[list[Cell]] = []
    for name, summary in summaries.items():
        for kind, rmse, delay in zip(_KINDS, THESIS_RMSE[name], THESIS_DELAY[name], strict=True):
            own = summary if kind == "total" else summary["device_types"][kind]
            rows.append([name, kind, own["rmse"], own["shifted_rmse"], rmse, own["delay"], delay])
    headings = ["test", "devices", "RMSE", "shifted", "thesis, shifted", "delay, s", "thesis, s"]
    return StudyTable(
        "Tracking of the setpoints by each type, and of the target in total", headings, rows
    )


def _scores(summary: dict[str, Any]) -> StudyTable:
    rows: list[list[Cell]] = [
        [part.rstrip("_") or "score", summary[f"thesis_{part}score"], printed]
        for part, printed in THESIS_SCORES.items()
    ]
    return StudyTable("Test 2 by the thesis's scoring rule", ["part", "ours", "thesis"], rows)


def _forms(summaries: dict[str, dict[str, Any]]) -> StudyTable:
    rows: list[list[Cell]] = []
    for form, summary in summaries.items():
        for name, own in summary["algorithms"].items():
            nmse, printed = own["nmse"], THESIS_NMSE[name][-1]
            met = None if nmse is None else "yes" if nmse <= max(printed, _ROUNDING) else "no"
            effort = own["rounds_mean"], own["unconverged_instants"]
            rows.append([name, form, nmse, printed, met, *effort])
    headings = ["algorithm", "form", "NMSE", "thesis", "met", "mean rounds", "instants cut short"]
    return StudyTable("Which form meets the thesis's total NMSE in Test 2", headings, rows)


def _against_commands(by_type: dict[str, TypeTracking]) -> StudyTable:
    rows: list[list[Cell]] = []
    for name, own in by_type.items():
        errors = own.errors | {"total": own.error_from(own.commanded)}
        for kind, rmse, delay in zip(_KINDS, THESIS_RMSE[name], THESIS_DELAY[name], strict=True):
            rows.append([name, kind, errors[kind], rmse, own.delays.get(kind), delay])
    headings = ["test", "devices", "shifted", "thesis, shifted", "delay, s", "thesis, s"]
    return StudyTable("Tracking of the commands issued, each type shifted alone", headings, rows)


def _readings(summary: dict[str, Any], own: TypeTracking) -> StudyTable:
    printed = dict(zip(_KINDS, THESIS_RMSE["test2"], strict=True))
    independent, in_step = own.combined(printed)
    rows: list[list[Cell]] = [
        ["target", "no shift", summary["rmse"]],
        ["target", "one shift", summary["shifted_rmse"]],
        ["target", "a shift for each type", own.error_from(own.target)],
        ["target", "and a recorded first stage", error_with_recorded_first_stage("test2", own)],
        ["commands", "a shift for each type", own.error_from(own.commanded)],
        ["commands", "the thesis's errors by type, independent", independent],
        ["commands", "the thesis's errors by type, in step", in_step],
    ]
    title = f"Ways to measure Test 2's total RMSE, which is {printed['total']} in the thesis"
    return StudyTable(title, ["against", "response", "RMSE"], rows)
