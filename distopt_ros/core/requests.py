"""What an algorithm may ask of the network. It yields a request and is sent the answer."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from distopt_ros.core.arrays import Floats

FAR = 1e150  # Stands for infinity, since messages hold finite numbers only.


class Laplacian(NamedTuple):
    """One round. Agent i is sent the sum over neighbours j of w_ij (values_i - values_j)."""

    values: Floats  # (n,) or (n, k)


class Reduce(NamedTuple):
    """Column sums, maxima and minima over all agents, each (n, k); answered with `Totals`.

    The values travel up a spanning tree and back down, so it costs twice the tree's depth
    in rounds. Every agent gets the same bits, and so takes the same branch. A single row may
    stand for all the local agents.
    """

    sum: Floats | None = None
    max: Floats | None = None
    min: Floats | None = None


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


Request: TypeAlias = Laplacian | Reduce
_Result = TypeVar("_Result")
Steps: TypeAlias = Generator[Request, Any, _Result]


def columns(*arrays: Floats) -> Floats:
    """Put per-agent arrays side by side, for a request."""
    return np.array(arrays, dtype=float).T


def summed(values: Floats) -> Steps[Floats]:
    """One sum of an array of any shape, which stands for all the local agents."""
    totals = yield Reduce(sum=values.reshape(1, -1))
    return np.asarray(totals.sum.reshape(values.shape))


def wave_rounds(depth: int) -> int:
    """Rounds to spread the reference, and one more for the leaves to learn that they are."""
    return depth + 1 if depth else 0
