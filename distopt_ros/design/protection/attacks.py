"""The adversary: the failure odds that hurt a given protection most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from distopt_ros.core import Floats, Graph, InputError, Ints
from distopt_ros.design.laplacians import (
    batch_size,
    connectivity,
    dense_laplacian,
    eigenvalue_work,
    lowest_modes,
)

_ENUMERATION_WORK = 5_000_000
_MOST_VERTICES = 20_000
_MODES = 4
_WEAK_AGENTS = 3
_ALTERNATIONS = 20


@dataclass(frozen=True, eq=False)
class Threat:
    """Each link's failure odds lie between `low` and `high`, and all add up to `budget` at most."""

    low: Floats | float = 0.0
    high: Floats | float = 1.0
    budget: float = 1.0


@dataclass(frozen=True, eq=False)
class Attack:
    odds: Floats  # in the order of graph.edges
    connectivity: float


def expected_laplacian(graph: Graph, protected: Ints, odds: Floats) -> Floats:
    """Each link weighs its odds of standing. Either argument may be a stack."""
    exposed = np.ones((*protected.shape[:-1], len(graph.edges)))
    np.put_along_axis(exposed, protected, 0.0, axis=-1)
    return dense_laplacian(graph.n, graph.edges, 1 - odds * exposed)


def payoffs(graph: Graph, protected: Ints, odds: Floats) -> Floats:
    """λ₂ for each row of a stack of protections, of odds, or of both in step."""
    protected, odds = np.atleast_2d(protected), np.atleast_2d(odds)
    rows, batch = max(len(protected), len(odds)), batch_size(graph.n)
    protected = np.broadcast_to(protected, (rows, protected.shape[1]))
    odds = np.broadcast_to(odds, (rows, odds.shape[1]))
    parts = [slice(start, start + batch) for start in range(0, rows, batch)]
    return np.concatenate(
        [connectivity(expected_laplacian(graph, protected[part], odds[part])) for part in parts]
    )


def checked_odds(graph: Graph, odds: Floats | float) -> Floats:
    """One probability for each link, from one for each or one for all."""
    values = np.asarray(odds, dtype=float)
    if values.shape not in ((), (len(graph.edges),)):
        raise InputError(f"the odds need one value for each of {len(graph.edges)} links")
    wrong = values[~((values >= 0) & (values <= 1))]
    if wrong.size:
        raise InputError(f"failure odds lie between 0 and 1, and {wrong[0]:g} does not")
    return values * np.ones(len(graph.edges))


class Adversary:
    """λ₂ is concave in the odds, so the worst odds are a vertex of the threat's polytope.

    If the vertices are few, all are tried and `exact` is true. Otherwise a reply is a local
    minimum, and the true worst case may be lower.
    """

    def __init__(self, graph: Graph, threat: Threat) -> None:
        self._graph = graph
        self._low = checked_odds(graph, threat.low)
        self._widths = checked_odds(graph, threat.high) - self._low
        if (self._widths < 0).any():
            raise InputError("a link's lowest failure odds are above its highest")
        if not threat.budget >= self._low.sum() - 1e-12:
            raise InputError(
                f"no odds fit the attack budget {threat.budget:g}: "
                f"the lowest odds alone add up to {self._low.sum():g}"
            )
        self._spare = float(np.clip(threat.budget - self._low.sum(), 0, self._widths.sum()))
        most = min(_MOST_VERTICES, _ENUMERATION_WORK // eigenvalue_work(graph.n))
        self._vertices = _spending_vertices(self._widths, self._spare, most)

    @property
    def exact(self) -> bool:
        return self._vertices is not None

    @property
    def reply_work(self) -> int:
        trials = 8 * (_MODES + _WEAK_AGENTS) if self._vertices is None else len(self._vertices)
        return trials * eigenvalue_work(self._graph.n)

    def reply(self, protected: Ints) -> Attack:
        if self._vertices is None:
            trials = np.array(
                [self._descend(protected, start) for start in self._starts(protected)]
            )
        else:
            trials = self._low + self._vertices
        values = payoffs(self._graph, protected, trials)
        return Attack(trials[values.argmin()], float(values.min()))

    def _starts(self, protected: Ints) -> Floats:
        """Vectors to attack along: the slowest modes, and the agents with least to stand on."""
        graph = self._graph
        modes = lowest_modes(expected_laplacian(graph, protected, self._low), _MODES)[1].T
        exposed = ~np.isin(np.arange(len(graph.edges)), protected)
        standing, at_risk = (
            graph.adjacency(weights) @ np.ones(graph.n)
            for weights in (1 - self._low * exposed, self._widths * exposed)
        )
        weakest = np.argsort(standing - np.minimum(at_risk, self._spare), kind="stable")
        return np.vstack([modes, np.eye(graph.n)[weakest[:_WEAK_AGENTS]]])

    def _descend(self, protected: Ints, vector: Floats) -> Floats:
        """Alternate between the best odds for a vector and the Fiedler vector for the odds."""
        least = np.inf
        for _ in range(_ALTERNATIONS):
            odds = self._knapsack(protected, vector)
            values, vectors = lowest_modes(expected_laplacian(self._graph, protected, odds), 1)
            if values[0] > least - 1e-12:
                break
            least, vector = values[0], vectors[:, 0]
        return odds

    def _knapsack(self, protected: Ints, vector: Floats) -> Floats:
        """Spend the budget on the exposed links that the vector stretches most."""
        stretch = np.diff(vector[self._graph.edges]).ravel() ** 2
        stretch[protected] = -1
        order = np.argsort(-stretch, kind="stable")
        widths, odds = self._widths[order], self._low.copy()
        odds[order] += np.clip(self._spare - (np.cumsum(widths) - widths), 0, widths)
        return odds


def _spending_vertices(widths: Floats, spare: float, most: int) -> Floats | None:
    """The vertices of {0 ≤ x ≤ widths, Σx = spare}, or None if there are more than `most`.

    Each fills some links and puts what is left on one more. Spending less never hurts more.
    """
    links = np.flatnonzero(widths > 0)
    links = links[np.argsort(widths[links], kind="stable")]
    sizes = widths[links]
    later = np.append(np.cumsum(sizes[::-1])[::-1], 0.0)
    tolerance = 1e-9
    found: list[Floats] = []
    # A state: the next place to decide, the places filled, and the widest place passed over.
    pending: list[tuple[int, list[int], float, float]] = [(0, [], spare, 0.0)]
    while pending:
        place, filled, left, widest = pending.pop()
        if left > later[place] + widest + tolerance:
            continue
        if place < len(links) and sizes[place] <= left + tolerance and left > tolerance:
            pending.append((place + 1, filled, left, sizes[place]))
            pending.append((place + 1, [*filled, place], left - sizes[place], widest))
            continue
        vertex = np.zeros(len(widths))
        vertex[links[filled]] = sizes[filled]
        if left <= tolerance:
            found.append(vertex)
        else:
            for link in np.flatnonzero((vertex == 0) & (widths > left + tolerance)):
                found.append(vertex.copy())
                found[-1][link] = left
        if len(found) > most:
            return None
    return np.array(found)
