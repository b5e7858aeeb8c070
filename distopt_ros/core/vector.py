"""Answers the requests of all agents at once, and charges the rounds and messages they need."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from distopt_ros.core import Floats, Graph, Ints, Laplacian, Network, Reduce, Steps, Swap, Totals
from distopt_ros.core.requests import (
    Neighbourhood,
    Rounds,
    Transmission,
    along_links,
    resume,
    split_rounds,
    wave_rounds,
)

if TYPE_CHECKING:
    from scipy import sparse

_Result = TypeVar("_Result")
_NOTHING = np.empty(0)


class VectorNetwork:
    """A fault-free network whose tree is rooted at the agent that hears the reference.

    A message is what one agent sends to one neighbour in one round, whatever its length.
    """

    def __init__(self, graph: Graph, weights: Floats | None = None, root: int = 0) -> None:
        self._graph, self._weights = graph, weights
        self.network = Network(graph.n, graph.depth(root), intact=True)
        self.rounds = self.messages = 0

    def run(
        self, steps: Steps[_Result], max_rounds: int, watch: Callable[[int], object] | None = None
    ) -> _Result | None:
        """Drive `steps` to its result, or to None once `max_rounds` are spent.

        `watch` is given the rounds so far, before each request and at the end.
        """
        self.rounds = self.messages = 0
        self._spread()
        result: _Result | None = None
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                request = resume(steps, None, self._outgoing)
                if not isinstance(request, Reduce):  # The agents count themselves first.
                    self._charge_sum()
                for step in range(max_rounds):
                    if (step and self.rounds >= max_rounds) or not _finite(request, step):
                        break
                    if watch is not None:
                        watch(self.rounds)
                    request = resume(steps, self._answer(request), self._outgoing)
            except StopIteration as stop:
                result = stop.value
            if watch is not None:
                watch(self.rounds)
        steps.close()
        return result

    def rounds_if_ahead(self) -> Rounds:
        """Those of the last run, had its first sum been gathered before the reference."""
        depth = self.network.depth
        counted = wave_rounds(depth) + 2 * depth  # The agents count themselves all the same.
        if self.rounds < counted:  # There was no sum.
            return Rounds(self.rounds, 0)
        early = self.rounds == counted
        return split_rounds(counted if early else self.rounds - 2 * depth, depth, early)

    def _answer(self, request: Transmission) -> object:
        if isinstance(request, Reduce):
            self._charge_sum()
            return Totals(
                _NOTHING if request.sum is None else request.sum.sum(axis=0),
                _NOTHING if request.max is None else request.max.max(axis=0),
                _NOTHING if request.min is None else request.min.min(axis=0),
                self.network,
            )
        self.rounds += self._graph.n > 1
        return self._exchange(request)

    def _spread(self) -> None:
        self.rounds += wave_rounds(self.network.depth)
        self.messages += 2 * len(self._graph.edges)

    def _charge_sum(self) -> None:
        self.rounds += 2 * self.network.depth
        self.messages += 2 * (self._graph.n - 1)

    def _exchange(self, request: Laplacian | Swap) -> Floats | Neighbourhood:
        self.messages += 2 * len(self._graph.edges)
        if isinstance(request, Laplacian):
            return self._laplacian @ request.values
        sent = along_links(request, self._planned)
        return replace(self._incoming, values=sent.take(self._arrivals, axis=0))

    def _outgoing(self) -> Neighbourhood:
        return self._planned

    @cached_property
    def _laplacian(self) -> "sparse.csr_matrix | Floats":
        matrix = self._graph.laplacian(self._weights)
        return matrix.toarray() if self._graph.n <= 64 else matrix

    @cached_property
    def _planned(self) -> Neighbourhood:
        sender, receiver, link = self._graph.arcs.T.copy()
        weight = np.ones(len(link)) if self._weights is None else self._weights[link]
        return Neighbourhood(self._graph.n, sender, receiver, weight, np.ones(len(link), bool))

    @cached_property
    def _arrivals(self) -> Ints:
        """For each incoming link, its row among the outgoing ones."""
        return np.argsort(self._planned.neighbour, kind="stable")

    @cached_property
    def _incoming(self) -> Neighbourhood:
        out, order = self._planned, self._arrivals
        ends = out.neighbour[order], out.agent[order]
        return Neighbourhood(out.agents, *ends, out.weight[order], out.live)


def _finite(request: Transmission, step: int) -> bool:
    """An occasional look for divergence."""
    if step % 64 or isinstance(request, Reduce):
        return True
    return bool(np.isfinite(request.values).all())
