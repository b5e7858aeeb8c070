"""What an algorithm may ask of the network. It yields a request and is sent the answer."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from distopt_ros.core.arrays import Bools, Floats, Ints
from distopt_ros.core.errors import InputError

FAR = 1e150  # Stands for infinity, since messages hold finite numbers only.


class Laplacian(NamedTuple):
    """One round. Agent i is sent the sum over neighbours j of w_ij (values_i - values_j)."""

    values: Floats  # (n,) or (n, k)


class Swap(NamedTuple):
    """One round. Answered with the `Neighbourhood` of incoming links, and what came over each."""

    values: Floats  # a row an agent, which all its neighbours get; (n,) or (n, k)
    per_link: bool = False  # a row for each link that `Neighbours` lists, in place of that


class Neighbours(NamedTuple):
    """No round. Answered with the `Neighbourhood` of outgoing links, as the next round has them."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The local agents' planned links, by agent and then by neighbour, in the same rows always."""

    agents: int  # how many are local
    agent: Ints  # the row of the local agent at this end
    neighbour: Ints  # the rank of the one at the other
    weight: Floats
    live: Bools  # outgoing: it is there in this round; incoming: a message came
    values: Floats = field(default_factory=lambda: np.empty(0))  # 0 where none came

    @property
    def degree(self) -> Floats:
        """How many of each agent's links are live."""
        return np.bincount(self.agent, self.live, self.agents).astype(float)

    def sum(self, rows: Floats) -> Floats:
        """For each agent, the sum of `rows`, one a link, over its live links."""
        live = np.atleast_2d(np.where(self.live, rows.T, 0))
        sums = np.array([np.bincount(self.agent, column, self.agents) for column in live], float)
        return sums.T if rows.ndim > 1 else sums[0]


class Reduce(NamedTuple):
    """Column sums, maxima and minima over all agents, each (n, k); answered with `Totals`.

    The values travel up a spanning tree and back down, so it costs twice the tree's depth
    in rounds. Every agent gets the same bits, and so takes the same branch. A single row may
    stand for all the local agents.
    """

    sum: Floats | None = None
    max: Floats | None = None
    min: Floats | None = None


FOLDS = np.add, np.maximum, np.minimum  # of its three fields


class Network(NamedTuple):
    """What the agents learn about themselves while they build their tree."""

    agents: int
    depth: int
    intact: bool  # every planned link is in use


class Totals(NamedTuple):
    sum: Floats
    max: Floats
    min: Floats
    network: Network


Request: TypeAlias = Laplacian | Swap | Neighbours | Reduce
Transmission: TypeAlias = Laplacian | Swap | Reduce  # those that take rounds
_Result = TypeVar("_Result")
Steps: TypeAlias = Generator[Request, Any, _Result]


def columns(*arrays: Floats) -> Floats:
    """Put per-agent arrays side by side, for a request."""
    return np.array(arrays, dtype=float).T


def resume(steps: Steps[Any], answer: object, links: Callable[[], Neighbourhood]) -> Transmission:
    """Send the answer, and return the next request that takes rounds."""
    request = steps.send(answer)
    while isinstance(request, Neighbours):
        request = steps.send(links())
    if not isinstance(request, Transmission):
        raise InputError(
            f"the algorithm yielded a {type(request).__name__}, "
            "and not a Laplacian, Swap, Neighbours or Reduce"
        )
    return request


def along_links(request: Laplacian | Swap, outgoing: Neighbourhood) -> Floats:
    """What is sent over each link."""
    per_link = isinstance(request, Swap) and request.per_link
    rows, what = (len(outgoing.agent), "link") if per_link else (outgoing.agents, "local agent")
    values = np.asarray(request.values, dtype=float)
    if values.ndim not in (1, 2) or len(values) != rows:
        raise InputError(
            f"a {type(request).__name__} needs a row for each {what}, of which there are "
            f"{rows}, but its values have the shape {values.shape}"
        )
    return values if per_link else values.take(outgoing.agent, axis=0)


def summed(values: Floats) -> Steps[Floats]:
    """One sum of an array of any shape, which stands for all the local agents."""
    totals = yield Reduce(sum=values.reshape(1, -1))
    return np.asarray(totals.sum.reshape(values.shape))


class Rounds(NamedTuple):
    """Those of an instant."""

    waited: int  # from the reference to the last setpoint
    background: int  # before the one, or after the other


def split_rounds(since_reference: int, depth: int, early: bool) -> Rounds:
    """Where the first sum was gathered ahead. If it was `early`, the wave brought the answer."""
    waited = depth if early else since_reference
    return Rounds(waited, depth + since_reference - waited)


def wave_rounds(depth: int) -> int:
    """Rounds to spread the reference, and one more for the leaves to learn that they are."""
    return depth + 1 if depth else 0
