"""Answers the requests of all agents at once, and charges the rounds they would need."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from distopt_ros.core import Floats, Graph, Laplacian, Network, Steps, Totals
from distopt_ros.core.requests import wave_rounds

_Result = TypeVar("_Result")
_NOTHING = np.empty(0)


class VectorNetwork:
    """A fault-free network whose tree is rooted at the agent that hears the reference."""

    def __init__(self, graph: Graph, weights: Floats | None = None, root: int = 0) -> None:
        self._graph, self._weights = graph, weights
        self.network = Network(graph.n, graph.depth(root), intact=True)
        self.rounds = 0

    @cached_property
    def _laplacian(self) -> sparse.csr_matrix | Floats:
        matrix = self._graph.laplacian(self._weights)
        return matrix.toarray() if self._graph.n <= 64 else matrix

    def run(
        self, steps: Steps[_Result], max_rounds: int, watch: Callable[[int], object] | None = None
    ) -> _Result | None:
        """Drive `steps` to its result, or to None once `max_rounds` are spent.

        `self.rounds` is the count afterwards. `watch` is given it before each request.
        """
        self.rounds = wave_rounds(self.network.depth)
        alone = self.network.depth == 0
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                request = next(steps)
                if isinstance(request, Laplacian):  # The agents count themselves first.
                    self.rounds += 2 * self.network.depth
                for step in range(max_rounds):
                    if watch is not None:
                        watch(self.rounds)
                    if (step and self.rounds >= max_rounds) or not _finite(request, step):
                        break
                    if isinstance(request, Laplacian):
                        self.rounds += not alone
                        request = steps.send(self._laplacian @ request.values)
                        continue
                    self.rounds += 2 * self.network.depth
                    request = steps.send(
                        Totals(
                            _NOTHING if request.sum is None else request.sum.sum(axis=0),
                            _NOTHING if request.max is None else request.max.max(axis=0),
                            _NOTHING if request.min is None else request.min.min(axis=0),
                            self.network,
                        )
                    )
        except StopIteration as stop:
            result: _Result = stop.value
            return result
        steps.close()
        return None


def _finite(request: object, step: int) -> bool:
    """An occasional look for divergence."""
    if step % 64 or not isinstance(request, Laplacian):
        return True
    return bool(np.isfinite(request.values).all())
