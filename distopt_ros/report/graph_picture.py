"""A picture of a graph before and after its design."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from distopt_ros.core import Floats, Graph, Ints
from distopt_ros.files.atomic import replacing

_MOST_LABELS = 40
_MOST_RELAXED = 200  # Kamada and Kawai's layout is slow beyond this.


@dataclass(frozen=True, eq=False)
class Panel:
    """Links are as thick as their weight, and dotted if it is nil."""

    title: str
    graph: Graph
    marked: Ints | None = None  # indices of the links to draw in colour


def draw_before_and_after(path: Path, names: Sequence[str], before: Panel, after: Panel) -> None:
    """Write the picture, in the format that the path's ending names."""
    figure = Figure(figsize=(11, 5.8), layout="constrained")
    positions = _layout(before.graph, after.graph)
    for axes, panel in zip(figure.subplots(1, 2), (before, after), strict=True):
        _draw(axes, panel, positions, names)
    with replacing(path, binary=True) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def _layout(before: Graph, after: Graph) -> Floats:
    """Places that suit the old graph, or the new one if only that is connected."""
    for graph in (before, after):
        network = nx.empty_graph(graph.n)
        network.add_edges_from(graph.edges.tolist())
        if nx.is_connected(network) and graph.n > 2:
            if graph.n <= _MOST_RELAXED:
                return np.array(list(nx.kamada_kawai_layout(network).values()))
            return np.linalg.eigh(graph.laplacian().toarray())[1][:, 1:3]
    return np.array(list(nx.circular_layout(network).values()))


def _draw(axes: Axes, panel: Panel, positions: Floats, names: Sequence[str]) -> None:
    graph = panel.graph
    strengths = np.ones(len(graph.edges))
    if graph.weights is not None and graph.weights.any():
        strengths = graph.weights / graph.weights.max()
    marked = np.isin(np.arange(len(graph.edges)), [] if panel.marked is None else panel.marked)
    size = min(1.0, 6 / np.sqrt(graph.n))
    lines = LineCollection(
        list(positions[graph.edges]),
        linewidths=np.where(marked, 1 + 2.5 * size, size * (0.8 + 2.7 * strengths)).tolist(),
        colors=["#d55e00" if mark else "#8a929a" for mark in marked],
        linestyles=["solid" if strength > 1e-4 else "dotted" for strength in strengths],
    )
    axes.add_collection(lines)
    axes.scatter(positions[:, 0], positions[:, 1], s=90 * size**2, color="#0072b2", zorder=3)
    if graph.n <= _MOST_LABELS:
        for name, (x, y) in zip(names, positions, strict=True):
            axes.annotate(
                name,
                (x, y),
                xytext=(0, 9),
                textcoords="offset points",
                ha="center",
                fontsize=9,
                parse_math=False,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6},
            )
    axes.set(title=panel.title, aspect="equal", adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
