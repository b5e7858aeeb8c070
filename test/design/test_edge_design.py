from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from distopt_ros.core.errors import InputError
from distopt_ros.core.graphs import Graph, family, random_connected
from distopt_ros.design.links.bounds import spectral_bound
from distopt_ros.design.links.design import METHODS, design_edges
from distopt_ros.design.links.relaxations import relax
from distopt_ros.design.links.rules import LinkRules, new_link_choice

EXACT = {
    "ring": [0.467911, 0.467911, 0.873243, 1.267949, 1.381966],
    "path": [0.120615, 0.467911, 0.697224, 1.000000, 1.381966],
}
NONE = np.zeros(0, dtype=np.int64)


def as_networkx(graph, added=()):
    result = nx.empty_graph(graph.n)
    result.add_edges_from([*graph.edges.tolist(), *added])
    return result


def fiedler_value(graph, added=()):
    adjacency = nx.to_numpy_array(as_networkx(graph, added))
    return np.linalg.eigvalsh(np.diag(adjacency.sum(axis=1)) - adjacency)[1]


def missing_links(graph):
    return sorted(tuple(sorted(link)) for link in nx.non_edges(as_networkx(graph)))


def keeps(rules, graph, added):
    return (
        max(degree for _, degree in as_networkx(graph, added).degree) <= rules.max_degree
        and sum(rules.costs[link] for link in added) <= rules.budget
        and not set(added) & set(rules.forbidden)
        and not any(set(both) <= set(added) for both in rules.exclusive)
    )


@pytest.mark.parametrize("name", EXACT)
def test_the_default_finds_the_exact_values(name):
    for count, exact in enumerate(EXACT[name]):
        design = design_edges(family(name, 9), count)
        assert len(design.added) == count
        assert fiedler_value(design.graph) == pytest.approx(exact, abs=1e-6)
        assert design.connectivity == design.upper_bound == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("name", EXACT)
def test_swap_search_finds_them_too(name):
    design = design_edges(family(name, 9), 4, "swap")
    assert design.connectivity == pytest.approx(EXACT[name][4], abs=1e-6)


def test_swap_search_is_between_greedy_and_exhaustive_and_near_the_latter():
    shares = []
    for seed in range(3):
        graph = random_connected(10, 11 + seed, seed)
        greedy, swap, best = (design_edges(graph, 3, m) for m in ("greedy", "swap", "exhaustive"))
        assert greedy.connectivity <= swap.connectivity <= best.connectivity + 1e-9
        assert best.connectivity <= swap.upper_bound + 1e-6
        shares.append(swap.connectivity / best.connectivity)
    assert np.mean(shares) >= 0.99


def test_the_default_beats_greedy_beyond_exhaustive_search():
    graph = family("ring", 30)
    design = design_edges(graph, 5)
    assert design.method == "swap"
    assert fiedler_value(design.graph) == pytest.approx(design.connectivity)
    assert design_edges(graph, 5, "greedy").connectivity < design.connectivity < design.upper_bound


def test_greedy_uses_the_whole_eigenspace_of_a_ring():
    assert design_edges(family("ring", 40), 1, "greedy").added.tolist() == [[0, 20]]


@pytest.mark.parametrize("seed", range(3))
def test_every_method_keeps_the_rules_and_bounds_the_optimum(seed):
    graph, rng = random_connected(7, 7, seed), np.random.default_rng(seed)
    links = missing_links(graph)
    free = [tuple(link) for link in design_edges(graph, 3).added.tolist()]
    rules = LinkRules(
        max_degree=int(graph.degrees.max()),
        budget=5.0,
        costs={link: float(rng.integers(1, 5)) for link in links},
        forbidden=free[:1],
        exclusive=[(free[1], free[2])],
    )
    choices = (added for size in (1, 2, 3) for added in combinations(links, size))
    best = max(fiedler_value(graph, added) for added in choices if keeps(rules, graph, added))
    for method in METHODS:
        design = design_edges(graph, 3, method, rules)
        assert keeps(rules, graph, [tuple(link) for link in design.added.tolist()])
        assert design.connectivity == pytest.approx(fiedler_value(design.graph))
        assert design.upper_bound >= best - 1e-6
        if method in ("auto", "exhaustive", "swap"):
            assert design.connectivity == pytest.approx(best)


def test_lifting_tightens_the_bound_under_a_budget_only():
    graph = family("path", 4)
    dear = LinkRules(budget=3.0, costs=dict.fromkeys(missing_links(graph), 2.0))
    gaps = []
    for rules in (LinkRules(), dear):
        problem = new_link_choice(graph, 2, rules, "abcd")
        gaps.append(relax(problem, NONE, lifted=False)[0] - relax(problem, NONE, lifted=True)[0])
    assert gaps[0] == pytest.approx(0, abs=1e-5)
    assert gaps[1] > 0.01


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_for_large_graphs_holds(seed):
    graph, count = random_connected(7, 6 + seed, seed), 1 + seed % 4
    problem = new_link_choice(graph, count, LinkRules(), "abcdefg")
    best = design_edges(graph, count, "exhaustive").connectivity
    assert spectral_bound(problem, NONE) >= best - 1e-9


@pytest.mark.parametrize("method", ["greedy", "swap", "exhaustive"])
def test_links_join_a_disconnected_graph(method):
    design = design_edges(Graph.from_pairs(6, [(0, 1), (2, 3), (4, 5)]), 2, method)
    assert design.connectivity_before == 0
    assert nx.is_connected(as_networkx(design.graph))


@pytest.mark.parametrize("method", METHODS)
def test_adding_every_missing_link_completes_the_graph(method):
    assert design_edges(family("path", 4), 3, method).connectivity == pytest.approx(4)


def test_a_link_that_exists_excludes_its_rival():
    rules = LinkRules(exclusive=[((1, 0), (2, 0))])
    assert design_edges(family("ring", 4), 2, rules=rules).added.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("n", "count", "method", "rules", "message"),
    [
        (9, 28, "auto", LinkRules(), "lacks 27"),
        (9, -1, "auto", LinkRules(), "cannot add -1"),
        (9, 1, "gredy", LinkRules(), "did you mean 'greedy'"),
        (9, 1, "auto", LinkRules(max_degree=2), "no link can be added"),
        (9, 1, "auto", LinkRules(max_degree=1), "2 links already"),
        (9, 1, "auto", LinkRules(budget=0.5), "no link can be added"),
        (9, 1, "auto", LinkRules(budget=np.nan), "not negative"),
        (9, 1, "auto", LinkRules(forbidden=[(3, 3)]), "itself"),
        (9, 1, "auto", LinkRules(exclusive=[((0, 1), (1, 2))]), "both exist"),
        (41, 1, "box", LinkRules(), "at most 40 agents.*swap"),
        (20, 1, "lifted", LinkRules(), "candidate links.*swap"),
        (30, 6, "exhaustive", LinkRules(), "swap"),
        (2001, 1, "auto", LinkRules(), "2 to 2,000"),
    ],
)
def test_refusals(n, count, method, rules, message):
    with pytest.raises(InputError, match=message):
        design_edges(family("ring", n), count, method, rules)
