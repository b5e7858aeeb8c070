"""Which agents share a process."""

import random

import pytest

from distopt_ros.core.graphs import family
from distopt_ros.design.placement import place


def shuffled(kind, n, seed):
    links = family(kind, n, seed=seed).neighbours()
    return {f"a{k}": [f"a{x}" for x in links[k]] for k in random.Random(seed).sample(range(n), n)}


def crossing(neighbours, groups):
    home = {name: k for k, group in enumerate(groups) for name in group}
    return sum(home[a] != home[b] for a, near in neighbours.items() for b in near) // 2


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["ring", "grid", "random"])
def test_each_agent_is_placed_once_and_most_links_stay_inside(kind, seed):
    groups = place(neighbours := shuffled(kind, 100, seed), 30)
    assert list(map(len, groups)) == [30, 30, 30, 10]
    assert sorted(name for group in groups for name in group) == sorted(neighbours)
    assert crossing(neighbours, groups) <= {"ring": 6, "grid": 45, "random": 85}[kind]


def test_a_ring_keeps_its_order_and_another_hosts_agents_are_left_out():
    ring = {str(k): [str((k + side) % 9) for side in (-1, 1)] for k in range(6)}
    assert place(ring, 3) == [["0", "1", "2"], ["3", "4", "5"]]
