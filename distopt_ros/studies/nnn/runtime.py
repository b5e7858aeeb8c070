"""The run time of each on/off method against the number of units."""

import time

from distopt_ros.solving.on_off.baselines import MOST_UNITS
from distopt_ros.solving.on_off.instances import thesis_instance
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.nnn.methods import dispatch

_METHODS = ("exhaustive", "greedy", "sdp", "hopfield", "nnn-central", "nnn", "binary-price")


def run(settings: Settings) -> Findings:
    sizes = [5, 10, 16, 22, 28, 50, 100, 200, 500] if settings.full else [5, 20, 50]
    dispatch(thesis_instance(3, 0), "nnn", 0, steps=1)  # Imports are not part of the time.
    rows: list[list[Cell]] = []
    costs: dict[int, dict[str, float]] = {n: {} for n in sizes}
    for n in settings.each(sizes):
        problem = thesis_instance(n, int(settings.rng(n).integers(2**31)))
        rows.append([n])
        for method in _METHODS:
            if n > MOST_UNITS.get(method, n):
                rows[-1].append(None)
                continue
            start = time.process_time()
            costs[n][method] = dispatch(problem, method, settings.seed).cost
            rows[-1].append(time.process_time() - start)
    table = StudyTable("Seconds of processor time, for one instance", ["units", *_METHODS], rows)
    figure, (axes,) = panels()
    for method in _METHODS:
        seconds = [value for value in table.column(method) if value is not None]
        axes.loglog(sizes[: len(seconds)], seconds, ".-", label=method)
    axes.set(xlabel="units", ylabel="seconds", title="Run time in one process")
    figure.legend(fontsize=8, loc="outside right center")
    return Findings(f"{sizes[0]} to {sizes[-1]} units", [table], figure, {"costs": costs})
