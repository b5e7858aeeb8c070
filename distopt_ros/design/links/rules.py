"""What a user may demand of new links, and the choice that this leaves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from distopt_ros.core import Graph, InputError, Ints
from distopt_ros.design.laplacians import dense_laplacian
from distopt_ros.design.links.choice import LinkChoice

Link = tuple[int, int]


@dataclass(frozen=True, eq=False)
class LinkRules:
    max_degree: int | Ints | None = None  # for all agents or for each; existing links count
    budget: float | None = None
    costs: Mapping[Link, float] = field(default_factory=dict)  # a link not named costs 1
    forbidden: Sequence[Link] = ()
    exclusive: Sequence[tuple[Link, Link]] = ()  # never both


def new_link_choice(graph: Graph, count: int, rules: LinkRules, names: Sequence[str]) -> LinkChoice:
    """The choice among the missing links that the rules allow; refused if there are none."""
    n = graph.n
    base = dense_laplacian(n, graph.edges)
    candidate = np.triu(base == 0, 1)
    missing = int(candidate.sum())
    if not 0 <= count <= missing:
        raise InputError(f"cannot add {count} links: the graph lacks {missing}")

    def ends(links: Iterable[Link]) -> tuple[Ints, Ints]:
        pairs = np.sort(np.array(list(links), dtype=np.int64).reshape(-1, 2))
        Graph.from_pairs(n, pairs)  # It refuses unknown agents and self-loops.
        return pairs[:, 0], pairs[:, 1]

    candidate[ends(rules.forbidden)] = False
    rivals = ends(link for both in rules.exclusive for link in both)
    for one, other in np.column_stack(rivals).reshape(-1, 2, 2):
        built = base[tuple(one)] != 0, base[tuple(other)] != 0
        if all(built) or (one == other).all():
            both = " and ".join(f"{names[i]}:{names[j]}" for i, j in (one, other))
            raise InputError(f"{both} cannot exclude each other: they are one link, or both exist")
        if any(built):
            candidate[tuple(one)] = candidate[tuple(other)] = False

    room = _room(graph, rules, names)
    if room is not None:
        candidate &= np.outer(room > 0, room > 0)
    prices = np.ones((n, n))
    prices[ends(rules.costs)] = list(rules.costs.values())
    budget = np.inf if rules.budget is None else rules.budget
    if not (np.isfinite(prices).all() and prices.min() >= 0 and budget >= 0):
        raise InputError("costs and the budget must be numbers that are not negative")
    candidate &= prices <= budget
    pairs = np.argwhere(candidate)
    if count and not len(pairs):
        raise InputError(f"no link can be added: all {missing} missing links break a constraint")

    index = np.full((n, n), -1)
    index[candidate] = np.arange(len(pairs))
    conflicts = index[rivals].reshape(-1, 2)
    conflicts = conflicts[(conflicts >= 0).all(axis=1)]
    return LinkChoice(
        base,
        pairs,
        gains=np.ones(len(pairs)),
        count=min(count, len(pairs)),
        room=room,
        costs=prices[candidate] if np.isfinite(budget) else None,
        budget=budget,
        conflicts=conflicts if len(conflicts) else None,
    )


def _room(graph: Graph, rules: LinkRules, names: Sequence[str]) -> Ints | None:
    if rules.max_degree is None:
        return None
    room = rules.max_degree - graph.degrees
    agent = int(room.argmin())
    if room[agent] < 0:
        degree = graph.degrees[agent]
        raise InputError(
            f"no design keeps the degree cap: {names[agent]!r} has {degree} links already, "
            f"and may have {degree + room[agent]}"
        )
    return room
