"""Which agents share a process."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping


def place(neighbours: Mapping[str, Iterable[str]], size: int) -> list[list[str]]:
    """Groups of `size` that keep many links inside, since those need no DDS.

    A group grows by the agent whose coming leaves it the fewest links to the outside. The first in
    the fleet wins a tie.
    """
    rank = {name: k for k, name in enumerate(neighbours)}
    links = {name: [other for other in near if other in rank] for name, near in neighbours.items()}
    free, groups = dict(rank), []
    while free:
        group, inside = list[str](), Counter[str]()
        frontier: list[tuple[int, int, str]] = []
        while free and len(group) < size:
            name = heapq.heappop(frontier)[-1] if frontier else next(iter(free))
            if free.pop(name, None) is None:
                continue
            group.append(name)
            for other in (each for each in links[name] if each in free):
                inside[other] += 1
                outside = sum(each in free for each in links[other])
                heapq.heappush(frontier, (outside - inside[other], rank[other], other))
        groups.append(sorted(group, key=rank.__getitem__))
    return groups
