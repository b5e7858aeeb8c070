"""Communication graphs and their named families."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core.arrays import Bools, Floats, Ints
from distopt_ros.core.errors import InputError, require_known

if TYPE_CHECKING:  # Agents never build a graph, so scipy is imported only where it is used.
    from scipy import sparse

FAMILIES = ("ring", "path", "star", "grid", "complete", "random")
MAX_EDGES = 20_000_000
_FEW_LINKS = 500  # which are searched in less time than scipy takes to load


@dataclass(frozen=True, eq=False)
class Graph:
    """Agents 0..n-1 and their links, each link once, with optional designed weights.

    `adjacency`, `laplacian`, `degrees` and `neighbours` take every link as two-way.
    """

    n: int
    edges: Ints  # (links, 2)
    weights: Floats | None = None
    one_way: Bools | None = None  # for each link, whether it runs only from first to second
    uptime: float = 1.0  # the share of rounds in which a link carries its message

    @classmethod
    def from_pairs(
        cls, n: int, pairs: ArrayLike, weights: ArrayLike | None = None, directed: bool = False
    ) -> Graph:
        """Build a graph, keeping the first of any repeated link."""
        edges = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
        if edges.size and (edges.min() < 0 or edges.max() >= n):
            raise InputError(f"a link names an agent outside 0..{n - 1}")
        loops = edges[edges[:, 0] == edges[:, 1], 0]
        if loops.size:
            raise InputError(f"agent {loops[0]} is linked to itself")
        first = _first_occurrences(n, edges)
        kept = None if weights is None else np.asarray(weights, dtype=float)[first]
        if not directed:
            return cls(n, edges[first], kept)
        one_way = ~np.isin(edges[first] @ [1, n], edges @ [n, 1])
        return cls(n, edges[first], kept, one_way if one_way.any() else None)

    @cached_property
    def arcs(self) -> Ints:
        """Each way that a message can go: its sender, its receiver and its link, sorted so."""
        forth = np.column_stack([self.edges, np.arange(len(self.edges))])
        back = forth if self.one_way is None else forth[~self.one_way]
        arcs = np.vstack([forth, back[:, [1, 0, 2]]])
        return arcs[np.argsort(arcs[:, 0] * self.n + arcs[:, 1])]

    @cached_property
    def _reach(self) -> sparse.csr_matrix:
        from scipy import sparse

        if self.one_way is None:
            return self.adjacency()
        return sparse.csr_matrix((np.ones(len(self.arcs)), self.arcs.T[:2]), (self.n, self.n))

    def reach(self) -> sparse.csr_matrix:
        """Row i has a 1 for each agent to which i can send."""
        return self._reach.copy()

    def adjacency(self, weights: Floats | None = None) -> sparse.csr_matrix:
        """The adjacency matrix, with unit weights unless others are given."""
        from scipy import sparse

        values = np.ones(len(self.edges)) if weights is None else weights
        half = sparse.csr_matrix((values, self.edges.T), shape=(self.n, self.n))
        return half + half.T

    def laplacian(self, weights: Floats | None = None) -> sparse.csr_matrix:
        """The Laplacian, with unit weights unless others are given."""
        from scipy import sparse

        adjacency = self.adjacency(weights)
        return (sparse.diags(adjacency @ np.ones(self.n)) - adjacency).tocsr()

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=self.n)

    def neighbours(self, weights: Floats | None = None) -> list[dict[int, float]]:
        """For each agent, its neighbours and the weight of the link to each."""
        values = np.ones(len(self.edges)) if weights is None else weights
        result: list[dict[int, float]] = [{} for _ in range(self.n)]
        for (i, j), weight in zip(self.edges.tolist(), values.tolist(), strict=True):
            result[i][j] = result[j][i] = weight
        return result

    def depth(self, root: int = 0) -> int:
        """Hops from `root` to the farthest agent that it can reach."""
        order, parents = self._search(root) if root else self._from_first
        hops, agent = 0, order[-1]
        while agent != root:
            hops, agent = hops + 1, parents[agent]
        return hops

    def _search(self, root: int) -> tuple[Ints, Ints]:
        """The agents that `root` reaches, nearest first; and each agent's parent."""
        if len(self.edges) <= _FEW_LINKS and self.one_way is None:
            links, order, parents = self.neighbours(), [root], np.full(self.n, -1)
            for agent in order:
                order += (new := [k for k in links[agent] if parents[k] < 0 and k != root])
                parents[new] = agent
            return np.array(order), parents
        from scipy.sparse import csgraph

        return csgraph.breadth_first_order(self._reach, root)

    @cached_property
    def _from_first(self) -> tuple[Ints, Ints]:
        return self._search(0)

    def require_connected(self, names: Sequence[str] | None = None) -> None:
        directed = self.one_way is not None
        if not directed and len(self._from_first[0]) == self.n:
            return
        from scipy.sparse import csgraph

        count, labels = csgraph.connected_components(self._reach, directed, "strong")
        if count > 1:
            stray = int(np.argmax(labels != labels[0]))
            first, other = (0, stray) if names is None else (names[0], names[stray])
            gap = f"no path joins {first!r} to {other!r}"
            if directed:
                raise InputError(f"{gap} both ways; add links, or make the graph undirected")
            raise InputError(f"the graph is disconnected: it has {count} parts, and {gap}")


def family(
    name: str, n: int, *, edges: int | None = None, seed: int = 0, directed: bool = False
) -> Graph:
    """A graph of a named family. `edges` and `seed` apply to `random`."""
    require_known("graph", name, FAMILIES)
    if n < 1:
        raise InputError("a graph needs at least one agent")
    if directed:
        return _directed_family(name, n, edges, seed)
    if name == "random":
        return random_connected(n, edges, seed)
    if name == "complete":
        _require_size(n * (n - 1) // 2)
        return Graph(n, np.column_stack(np.triu_indices(n, 1)))
    later = np.arange(1, n)
    if name == "star":
        return Graph(n, np.column_stack([np.zeros_like(later), later]))
    pairs = np.column_stack([later - 1, later])
    if name == "grid":
        width = math.ceil(math.sqrt(n))
        below = later[later >= width]
        pairs = np.vstack([pairs[later % width != 0], np.column_stack([below - width, below])])
    if name == "ring" and n > 2:
        pairs = np.vstack([pairs, [[n - 1, 0]]])
    return Graph(n, pairs)


def _directed_family(name: str, n: int, edges: int | None, seed: int) -> Graph:
    """A cycle. For `random` it runs in a drawn order, and has further arcs drawn uniformly."""
    if name not in ("ring", "random"):
        raise InputError(f"a {name} has no directed form; take ring, random or a graph of your own")
    rng, possible = np.random.default_rng(seed), n * (n - 1)
    order = np.arange(n) if name == "ring" else rng.permutation(n)
    keys = (order * n + np.roll(order, -1))[:possible]
    count = len(keys) if name == "ring" else min(2 * n, possible) if edges is None else edges
    if not len(keys) <= count <= possible:
        raise InputError(
            f"a directed graph of {n} agents has {len(keys)} to {possible} edges, not {count}"
        )
    _require_size(count)
    start, skip = np.divmod(rng.choice(possible, count, replace=False), max(n - 1, 1))
    drawn = start * n + (start + 1 + skip) % n
    keys = np.r_[keys, drawn[~np.isin(drawn, keys)]][:count]
    return Graph.from_pairs(n, np.column_stack(np.divmod(keys, n)), directed=True)


def as_graph(graph: Any, n: int, *, seed: int = 0, directed: bool = False) -> Graph:
    """A connected graph, from a family's name or anything that `links_of` takes."""
    if isinstance(graph, str):
        return family(graph, n, seed=seed, directed=directed)
    found = links_of(graph, n, directed)
    found.require_connected()
    return found


def links_of(graph: Any, n: int, directed: bool) -> Graph:
    """A networkx graph's nodes are the agents: by number if they are 0..n-1, else in order.

    It says itself whether it is directed, as a `Graph` does; `directed` is for pairs of indices.
    """
    if hasattr(graph, "is_directed"):
        nodes = range(n) if set(graph) == set(range(n)) else list(graph)
        index = {node: agent for agent, node in enumerate(nodes)}
        links = [(index[u], index[v]) for u, v in graph.edges()]
        graph = Graph.from_pairs(len(index), links, directed=graph.is_directed())
    elif not isinstance(graph, Graph):
        try:
            pairs = np.asarray(graph, dtype=float)
            sound = not pairs.size or (pairs.shape[1:] == (2,) and (pairs == pairs.round()).all())
        except (TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError("the graph must be a name, a networkx graph or pairs of indices")
        graph = Graph.from_pairs(n, pairs, directed=directed)
    if graph.n != n:
        raise InputError(f"the graph has {graph.n} nodes, but there are {n} agents")
    return graph


def random_connected(n: int, edges: int | None = None, seed: int = 0) -> Graph:
    """A random spanning tree plus uniformly drawn links; 2n links by default."""
    possible = n * (n - 1) // 2
    count = min(2 * n, possible) if edges is None else edges
    if not n - 1 <= count <= possible:
        raise InputError(
            f"a connected graph of {n} agents has {n - 1} to {possible} edges, not {count}"
        )
    _require_size(count)
    rng = np.random.default_rng(seed)
    order = rng.permutation(n)
    pairs = np.column_stack([order[rng.integers(np.arange(1, n))], order[1:]])
    while len(pairs) < count:
        if 2 * count > possible:  # Rejection would crawl on a dense graph.
            drawn = rng.permutation(np.column_stack(np.triu_indices(n, 1)))
        else:
            drawn = rng.integers(n, size=(count - len(pairs) + 16, 2))
        pairs = np.vstack([pairs, drawn[drawn[:, 0] != drawn[:, 1]]])
        pairs = pairs[_first_occurrences(n, pairs)]
    return Graph(n, pairs[:count])


def _first_occurrences(n: int, pairs: Ints) -> Ints:
    keys = np.minimum(*pairs.T) * n + np.maximum(*pairs.T)
    if np.diff(np.sort(keys)).all():  # A plain sort is several times as quick.
        return np.arange(len(keys))
    return np.sort(np.unique(keys, return_index=True)[1])


def _require_size(edges: int) -> None:
    if edges > MAX_EDGES:
        raise InputError(f"the graph would have {edges:,} edges; the limit is {MAX_EDGES:,}")
