"""The vector form on a network that is directed, changes, or loses, delays or rounds messages."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, repeat

import numpy as np

from distopt_ros.core import Bools, Floats, Graph, Ints, Laplacian, Neighbourhood, Swap
from distopt_ros.core.conditions import Conditions, chance_missing, presence
from distopt_ros.core.requests import along_links
from distopt_ros.core.vector import VectorNetwork


class ImpairedNetwork(VectorNetwork):
    """With one seed, every algorithm meets the same graphs and losses in its k-th exchange.

    The reference and the sums cross trees of shortest paths, to the root and from it. Each hop
    is repeated until it arrives, and is charged those rounds and messages.
    """

    def __init__(
        self, graph: Graph, weights: Floats | None, root: int, conditions: Conditions, seed: int
    ) -> None:
        super().__init__(graph, weights, root)
        self._conditions, self._turns = conditions, presence(conditions, graph)
        self.network = self.network._replace(intact=graph.one_way is None and graph.uptime == 1)
        # The agents draw from (seed, rank), and no rank is as high as n.
        late, rounds, hops = (np.random.default_rng([seed, graph.n, k]) for k in range(3))
        self._lateness = late.integers(conditions.delay + 1, size=len(graph.arcs))
        self._rounds, self._hops = self._fates(rounds), self._fates(hops)
        self._present, self._passing = next(self._rounds)
        self._inward, self._outward = (self._tree(root, inward) for inward in (True, False))
        self._under_way: dict[tuple[object, ...], tuple[Floats, Bools, Iterator[int]]] = {}

    def _fates(self, rng: np.random.Generator) -> Iterator[tuple[Bools, Bools]]:
        """For each round, the arcs that are there, and those whose message gets through."""
        graph, chance = self._graph, chance_missing(self._conditions)
        arcs = len(graph.arcs)
        # On an undirected graph a link comes and goes as a whole.
        link = graph.arcs[:, 2] if graph.one_way is None else np.arange(arcs)
        for turn in repeat(True) if self._turns is None else cycle(self._turns):
            present = turn & (rng.random(arcs) >= chance)[link]
            yield present, present & (rng.random(arcs) >= self._conditions.loss)

    def _tree(self, root: int, inward: bool) -> Ints:
        """Its rows of `graph.arcs`."""
        from scipy.sparse import csgraph

        graph = self._graph
        reach = graph.reach().T if inward else graph.reach()
        parents = csgraph.breadth_first_order(reach, root)[1]
        sender, receiver, _ = graph.arcs.T
        return np.flatnonzero(
            parents[sender] == receiver if inward else parents[receiver] == sender
        )

    def _cross(self, tree: Ints) -> None:
        """An agent sends once it has heard from all who come before it in the tree."""
        sender, receiver, _ = self._graph.arcs[tree].T
        due, now = np.full(len(tree), np.inf), 0
        while np.isinf(due).any():
            ready = np.zeros(self._graph.n)
            np.maximum.at(ready, receiver, due)
            now = max(now, int(ready[sender[np.isinf(due)]].min()))
            sending = np.isinf(due) & (ready[sender] <= now)
            present, passing = next(self._hops)
            self.messages += int((sending & present[tree]).sum())
            now += 1
            due = np.where(sending & passing[tree], now + self._lateness[tree], due)
        self.rounds += int(due.max(initial=0))

    def _spread(self) -> None:
        self._under_way.clear()
        self._cross(self._outward)
        self.rounds += self._graph.n > 1
        self.messages += len(self._graph.arcs) - len(self._outward)

    def _charge_sum(self) -> None:
        self._cross(self._inward)
        self._cross(self._outward)

    def _outgoing(self) -> Neighbourhood:
        return replace(self._planned, live=self._present)

    def _exchange(self, request: Laplacian | Swap) -> Floats | Neighbourhood:
        sent, quantum = along_links(request, self._planned), self._conditions.quantum
        if quantum:
            sent = np.round(sent / quantum) * quantum
        sent, live = self._delayed(type(request), sent, self._passing)
        self.messages += int(self._present.sum())
        self._present, self._passing = next(self._rounds)
        values, live = sent[self._arrivals], live[self._arrivals]
        values[~live] = 0
        heard = replace(self._incoming, live=live, values=values)
        if isinstance(request, Swap):
            return heard
        return heard.sum((heard.weight * (request.values[heard.agent] - values).T).T)

    def _delayed(self, kind: type, sent: Floats, passing: Bools) -> tuple[Floats, Bools]:
        """A late message answers a later request of the same kind and width."""
        slots, key = self._conditions.delay + 1, (kind, *sent.shape)
        if key not in self._under_way:
            empty = np.zeros((slots, *sent.shape)), np.zeros((slots, len(sent)), bool)
            self._under_way[key] = *empty, cycle(range(slots))
        values, live, clock = self._under_way[key]
        now = next(clock)
        then = (now + self._lateness) % slots, np.arange(len(sent))
        values[then], live[then] = sent, passing
        return values[now], live[now]
