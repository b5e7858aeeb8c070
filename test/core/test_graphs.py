"""The graph families, against networkx."""

import networkx as nx
import numpy as np
import pytest

from distopt_ros import InputError
from distopt_ros.core.graphs import FAMILIES, Graph, family


def as_networkx(graph):
    result = nx.empty_graph(graph.n)
    result.add_edges_from(graph.edges.tolist())
    return result


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("ring", nx.cycle_graph(12)),
        ("path", nx.path_graph(12)),
        ("star", nx.star_graph(11)),
        ("grid", nx.grid_2d_graph(3, 4)),
        ("complete", nx.complete_graph(12)),
    ],
)
def test_shapes(name, known):
    assert nx.is_isomorphic(as_networkx(family(name, 12)), known)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_size_is_connected_and_simple(name):
    for n in range(1, 15):
        graph = family(name, n)
        known = as_networkx(graph)
        assert nx.is_connected(known)
        assert (known.number_of_edges(), nx.number_of_selfloops(known)) == (len(graph.edges), 0)
        assert graph.depth(n - 1) == nx.eccentricity(known, n - 1)
        assert np.array_equal(graph.laplacian().toarray(), nx.laplacian_matrix(known).toarray())


@pytest.mark.parametrize("edges", [19, 60, 150, 190])
def test_a_random_graph_has_the_links_asked_for_and_follows_its_seed(edges):
    first, again, other = (family("random", 20, edges=edges, seed=seed) for seed in (1, 1, 2))
    assert as_networkx(first).number_of_edges() == edges
    assert nx.is_connected(as_networkx(first))
    assert np.array_equal(first.edges, again.edges)
    assert not np.array_equal(first.edges, other.edges)


def test_a_repeated_link_counts_once():
    graph = Graph.from_pairs(3, [(0, 1), (1, 2), (1, 0)], [5, 6, 7])
    assert graph.neighbours(graph.weights) == [{1: 5}, {0: 5, 2: 6}, {1: 6}]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: family("rign", 4), "did you mean 'ring'"),
        (lambda: family("ring", 0), "at least one agent"),
        (lambda: family("random", 5, edges=3), "has 4 to 10 edges, not 3"),
        (lambda: family("complete", 100_000), "the limit is"),
        (lambda: Graph.from_pairs(2, [(0, 2)]), "outside 0..1"),
        (lambda: Graph.from_pairs(2, [(1, 1)]), "linked to itself"),
        (lambda: Graph.from_pairs(3, [(0, 1)]).require_connected("abc"), "joins 'a' to 'c'"),
    ],
)
def test_bad_graphs(make, message):
    with pytest.raises(InputError, match=message):
        make()
