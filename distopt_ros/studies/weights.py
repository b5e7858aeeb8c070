"""The table of the weight design: ε of the thesis's SDP and of ours, and the gap to P5."""

import math

import numpy as np

from distopt_ros.core import random_connected
from distopt_ros.design.weights.design import design_weights
from distopt_ros.design.weights.sdps import epsilon_bound
from distopt_ros.studies.base import Cell, Findings, Settings, StudyTable, panels

SPREADS = ((0.8, 1.2), (0.2, 5.0))
# As printed, by nodes and links: the mean ε and the mean gap, for each spread.
THESIS = {
    (10, 30): ((0.6343, 0.2767), (0.6885, 0.3288)),
    (20, 60): ((0.8655, 0.2879), (0.8965, 0.3241)),
    (30, 90): ((0.9100, 0.2666), (0.9389, 0.2878)),
    (40, 120): ((0.9303, 0.2501), (0.9539, 0.2830)),
    (50, 150): ((0.9422, 0.2375), (0.9628, 0.2590)),
    (30, 144): ((0.7266, 0.2973), (0.7997, 0.3587)),
    (40, 256): ((0.6528, 0.2829), (0.7339, 0.3688)),
    (50, 400): ((0.5840, 0.2641), (0.6741, 0.3543)),
}
# Graphs by nodes. The thesis's 100 of every size would take many hours of SDPs.
_QUICK, _FULL = {10: 12, 20: 2}, {10: 100, 20: 20, 30: 3, 40: 1, 50: 1}
_MOST_FOR_TWO_HOPS = 20  # nodes; that program is far denser than the others


def run(settings: Settings) -> Findings:
    counts = _FULL if settings.full else _QUICK
    trials = [(*size, k) for size in THESIS for k in range(counts.get(size[0], 0))]
    found: dict[tuple[int, int], list[list[list[float]]]] = {}
    for n, links, k in settings.each(trials):
        found.setdefault((n, links), []).append(_trial(settings.rng(n, links, k), n, links))
    figure, axes = panels(1, 2)
    tables = []
    for s, (low, high) in enumerate(SPREADS):
        rows: list[list[Cell]] = []
        for size, results in found.items():
            sdp, direct, one_hop, two_hops = np.array(results)[:, s].T
            epsilon, gap = THESIS[size][s]
            spread = sdp.std(ddof=1) if len(sdp) > 1 else None
            gaps = (sdp - one_hop).mean(), (sdp - two_hops).mean()
            ours = sdp.mean(), spread, direct.mean()
            rows.append([*size, len(sdp), epsilon, *ours, gap, *gaps])
        headings = ["nodes", "links", "graphs", "thesis ε", "sdp", "deviation", "direct"]
        headings += ["thesis gap", "one-hop gap", "two-hop gap"]
        tables.append(StudyTable(f"Mean ε, curvature {low:g} to {high:g}", headings, rows))
        labels = [f"{n}\n{links}" for n, links in found]
        for heading, marker in (("thesis ε", "ks"), ("sdp", "o"), ("direct", "x")):
            axes[s].plot(labels, tables[s].column(heading), marker, fillstyle="none", label=heading)
        axes[s].set(title=tables[s].title, xlabel="nodes and links", ylabel="ε", ylim=(0.5, 1))
        axes[s].margins(x=0.1)
        axes[s].legend()
    sizes = ", ".join(f"{count} of {n} nodes" for n, count in counts.items())
    return Findings(f"random graphs a row: {sizes}", tables, figure)


def _trial(rng: np.random.Generator, n: int, links: int) -> list[list[float]]:
    graph = random_connected(n, links, int(rng.integers(2**32)))
    one_hop = epsilon_bound(graph, 1)
    two_hops = epsilon_bound(graph, 2) if n <= _MOST_FOR_TWO_HOPS else math.nan
    return [
        [*(design_weights(graph, a, a, m).epsilon for m in ("sdp", "direct")), one_hop, two_hops]
        for a in (rng.uniform(*spread, n) for spread in SPREADS)
    ]
