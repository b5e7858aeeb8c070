"""Edge design: the relaxations and swap search against greedy, on random graphs."""

import numpy as np

from distopt_ros.core import random_connected
from distopt_ros.design.links.design import design_edges
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels

# Nodes, links, links to add, and the methods that take that size.
_CASES: tuple[tuple[int, int, int, tuple[str, ...]], ...] = (
    (9, 11, 3, ("greedy", "box", "lifted", "swap", "exhaustive")),
    (16, 22, 8, ("greedy", "box", "swap")),
)
_TIE = 1e-6


def run(settings: Settings) -> Findings:
    counts = (30, 20) if settings.full else (2, 1)
    trials = [(case, k) for case, count in enumerate(counts) for k in range(count)]
    found: list[dict[str, list[float]]] = [{m: [] for m in case[3]} for case in _CASES]
    for case, k in settings.each(trials):
        n, links, added, methods = _CASES[case]
        graph = random_connected(n, links, int(settings.rng(case, k).integers(2**32)))
        for method in methods:
            design = design_edges(graph, added, method, seed=settings.seed)
            found[case][method].append(design.connectivity)
    figure, axes = panels(1, 2)
    tables = []
    for (n, links, added, methods), values, each in zip(_CASES, found, axes, strict=True):
        rows: list[list[Cell]] = []
        for place, method in enumerate(methods):
            ratios = np.divide(values[method], values["greedy"])
            wins, losses = int((ratios > 1 + _TIE).sum()), int((ratios < 1 - _TIE).sum())
            rows.append([method, float(np.mean(values[method])), ratios.mean(), wins, losses])
            each.plot(place + np.linspace(-0.2, 0.2, len(ratios)), ratios, "o", markersize=4)
        title = f"{added} links added to {n} nodes with {links}"
        headings = ["method", "mean λ₂", "over greedy", "graphs better", "graphs worse"]
        tables.append(StudyTable(title, headings, rows))
        each.set(title=title, ylabel="λ₂ over greedy's", xticks=range(len(methods)))
        each.set_xticklabels(methods)
    size = " and ".join(f"{k} of {case[0]} nodes" for k, case in zip(counts, _CASES, strict=True))
    return Findings(f"random graphs: {size}", tables, figure, {"connectivity": found})
