"""The thesis's table of Q, a mean rank among seven methods, beside the cost above the optimum."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.solving.on_off.instances import hard_instance, thesis_instance
from distopt_ros.solving.on_off.search import branch_and_bound
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels
from distopt_ros.studies.nnn.methods import dispatch

# The algorithm, its options and the thesis's Q. The last is ours, and is not ranked.
_METHODS: Mapping[str, tuple[str, dict[str, Any], float | None]] = {
    "nnn-central": ("nnn-central", {"anneal": False}, 0.2161),
    "nnn-central, annealed": ("nnn-central", {}, 0.2891),
    "nnn": ("nnn", {"anneal": False}, 0.5443),
    "nnn, annealed": ("nnn", {}, 0.7005),
    "hopfield": ("hopfield", {}, 0.0),
    "greedy": ("greedy", {}, 0.8411),
    "sdp": ("sdp", {}, 0.9089),
    "binary-price": ("binary-price", {}, None),
}
_KINDS = {"The thesis's distribution": thesis_instance, "Hard instances": hard_instance}
_TIE = 1e-9  # per cent
_HEADINGS = ["method", "thesis Q", "Q", "mean excess, %", "worst, %", "optimal"]


def run(settings: Settings) -> Findings:
    n, counts = (50, (100, 30)) if settings.full else (20, (3, 3))
    trials = [(kind, k) for kind, count in zip(_KINDS, counts, strict=True) for k in range(count)]
    excess: dict[str, list[list[float]]] = {kind: [] for kind in _KINDS}
    for kind, k in settings.each(trials):
        seed = int(settings.rng(k).integers(2**31))
        problem = _KINDS[kind](n, seed)
        best = problem.value(branch_and_bound(problem))
        costs = [
            dispatch(problem, name, seed, **given).cost for name, given, _ in _METHODS.values()
        ]
        excess[kind].append([100 * (cost / best - 1) for cost in costs])
    figure, axes = panels(1, 2)
    tables = []
    for each, kind in zip(axes, _KINDS, strict=True):
        found = np.array(excess[kind])
        tables.append(_table(kind, found))
        for row, values in enumerate(found.T):
            spread = np.linspace(-0.25, 0.25, len(values))
            each.plot(values, row + spread, ".", markersize=4, clip_on=False)
        each.set_xscale("symlog", linthresh=0.01)
        each.set_yticks(range(len(_METHODS)), list(_METHODS))
        each.set(title=kind, xlabel="cost above the optimum, %", xlim=(0, max(2 * found.max(), 1)))
    size = f"{counts[0]} of the thesis's and {counts[1]} hard instances of {n} units"
    return Findings(size, tables, figure, {"methods": list(_METHODS), "excess": excess})


def _table(kind: str, excess: Floats) -> StudyTable:
    rows: list[list[Cell]] = []
    scores = [*_scores(excess[:, :-1]).tolist(), None]
    for (label, (_, _, printed)), score, own in zip(
        _METHODS.items(), scores, excess.T, strict=True
    ):
        theirs = printed if _KINDS[kind] is thesis_instance else None
        optimal = f"{(own <= _TIE).sum()} of {len(own)}"
        rows.append([label, theirs, score, float(own.mean()), float(own.max()), optimal])
    return StudyTable(kind, _HEADINGS, rows)


def _scores(excess: Floats) -> Floats:
    """The share of the other methods that each one beats; a tie counts half."""
    lead = excess[:, None, :] - excess[:, :, None]
    points = (lead > _TIE).sum(axis=2) + ((np.abs(lead) <= _TIE).sum(axis=2) - 1) / 2
    return points.mean(axis=0) / (excess.shape[1] - 1)
