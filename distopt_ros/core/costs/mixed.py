"""A fleet whose agents have costs of different types."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core import Bools, Cost, Fleet, Floats, InputError, Ints


def combine(costs: Sequence[Cost]) -> Cost:
    """Join the costs of agents or of groups of them, in order, into one cost over all."""
    if not costs:
        raise InputError("there are no costs to combine")
    costs = [part for cost in costs for part in _unmixed(cost)]
    starts = np.cumsum([0, *map(len, costs)]).tolist()
    groups: dict[object, list[int]] = defaultdict(list)
    for index, cost in enumerate(costs):
        shapes = tuple(getattr(cost, f.name).shape[1:] for f in fields(cost))
        groups[type(cost), shapes].append(index)
    parts = []
    for members in groups.values():
        first = costs[members[0]]
        agents = [agent for i in members for agent in range(starts[i], starts[i + 1])]
        arrays = {
            f.name: np.concatenate([getattr(costs[i], f.name) for i in members])
            for f in fields(first)
        }
        parts.append((np.array(agents), type(first)(**arrays)))
    return parts[0][1] if len(parts) == 1 else Mixed(tuple(parts), starts[-1])


def join(fleets: Sequence[Fleet]) -> Fleet:
    limits = np.hstack([(fleet.p_min, fleet.p_max) for fleet in fleets])
    return Fleet(combine([fleet.cost for fleet in fleets]), *limits)


def _unmixed(cost: Cost) -> list[Cost]:
    if isinstance(cost, Mixed):
        return [cost.select(np.array([agent])) for agent in range(cost.n)]
    return [cost.broadcast(len(cost))]


@dataclass(frozen=True, eq=False)
class Mixed(Cost):
    parts: tuple[tuple[Ints, Cost], ...]  # the agents of each type, ascending, and their cost
    n: int

    def __post_init__(self) -> None:
        """Its fields are not arrays, so there is nothing to convert."""

    def __len__(self) -> int:
        return self.n

    def broadcast(self, n: int) -> Cost:
        if n != self.n:
            raise InputError(f"there are {self.n} costs for {n} agents")
        return self

    @property
    def problem(self) -> str:  # type: ignore[override]
        return " and ".join(sorted({cost.problem for _, cost in self.parts}))

    def value(self, p: Floats) -> Floats:
        return self._gather(p.shape, lambda i, cost: cost.value(p[..., i]))

    def gradient(self, p: Floats) -> Floats:
        return self._gather(p.shape, lambda i, cost: cost.gradient(p[..., i]))

    def hessian(self, p: Floats) -> Floats:
        return self._gather(p.shape, lambda i, cost: cost.hessian(p[..., i]))

    def curvature(self, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        both = self._gather((2, self.n), lambda i, cost: cost.curvature(p_min[i], p_max[i]))
        return both[0], both[1]

    def convex(self, p_min: Floats, p_max: Floats) -> Bools:
        return self._gather((self.n,), lambda i, cost: cost.convex(p_min[i], p_max[i])) > 0

    def curved(self) -> Bools:
        return self._gather((self.n,), lambda _, cost: cost.curved()) > 0

    def kinks(self, p_min: Floats, p_max: Floats) -> Floats:
        found = {cost: cost.kinks(p_min[i], p_max[i]) for i, cost in self.parts}
        rows = max(map(len, found.values()))
        return self._gather(
            (rows, self.n),
            lambda _, cost: np.pad(found[cost], ((0, rows - len(found[cost])), (0, 0)), "edge"),
        )

    def supply(self, prices: Floats, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        both = self._gather(
            (2, len(prices), self.n), lambda i, cost: cost.supply(prices, p_min[i], p_max[i])
        )
        return both[0], both[1]

    def prox(self, centre: Floats, stiffness: Floats, p_min: Floats, p_max: Floats) -> Floats:
        return self._gather(
            (self.n,), lambda i, cost: cost.prox(centre[i], stiffness[i], p_min[i], p_max[i])
        )

    def select(self, agents: Ints) -> Cost:
        parts = []
        for members, cost in self.parts:
            if (places := np.flatnonzero(np.isin(agents, members))).size:
                parts.append((places, cost.select(np.searchsorted(members, agents[places]))))
        return parts[0][1] if len(parts) == 1 else Mixed(tuple(parts), len(agents))

    def _gather(self, shape: tuple[int, ...], compute: Callable[[Ints, Cost], ArrayLike]) -> Floats:
        result = np.empty(shape)
        for agents, cost in self.parts:
            result[..., agents] = compute(agents, cost)
        return result
