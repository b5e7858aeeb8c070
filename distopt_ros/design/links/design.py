"""Which links to add, so that the graph's algebraic connectivity λ₂ is greatest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distopt_ros.core import Graph, InputError, Ints, require_known
from distopt_ros.design.laplacians import connectivity, eigenvalue_work
from distopt_ros.design.links import search
from distopt_ros.design.links.bounds import spectral_bound
from distopt_ros.design.links.choice import LinkChoice
from distopt_ros.design.links.rules import LinkRules, new_link_choice
from distopt_ros.design.links.swaps import improve_by_swaps

METHODS = ("auto", "greedy", "box", "lifted", "swap", "exhaustive")
MAX_AGENTS = 2000  # The matrices are dense.
MAX_RELAXED_AGENTS = 40
MAX_LIFTED_CANDIDATES = 70
_AGENTS_FOR_BOX_BOUND = 25


@dataclass(frozen=True, eq=False)
class Selection:
    chosen: Ints  # indices of candidates
    connectivity: float
    upper_bound: float  # no choice within the rules has a larger λ₂
    method: str  # the one that ran


@dataclass(frozen=True, eq=False)
class EdgeDesign:
    graph: Graph  # the old links, then the new; without weights
    added: Ints  # (links, 2); fewer than asked if the rules let no more join them
    connectivity_before: float
    connectivity: float
    upper_bound: float
    method: str


def design_edges(
    graph: Graph,
    count: int,
    method: str = "auto",
    rules: LinkRules | None = None,
    *,
    seed: int = 0,
    names: Sequence[str] | None = None,
) -> EdgeDesign:
    """Add up to `count` links to a graph, connected or not. Every link has weight 1."""
    require_size(graph.n, MAX_AGENTS)
    names = [str(agent) for agent in range(graph.n)] if names is None else names
    problem = new_link_choice(graph, count, rules or LinkRules(), names)
    selection = select_links(problem, method, seed)
    added = problem.pairs[selection.chosen]
    return EdgeDesign(
        Graph(graph.n, np.vstack([graph.edges, added])),
        added,
        float(connectivity(problem.base)),
        selection.connectivity,
        selection.upper_bound,
        selection.method,
    )


def select_links(problem: LinkChoice, method: str = "auto", seed: int = 0) -> Selection:
    """Solve a choice. `auto` is exhaustive search where that is quick, and else swap search."""
    require_known("method", method, METHODS)
    if method == "auto":
        quick = search.exhaustive_work(problem) <= search.QUICK_WORK
        method = "exhaustive" if quick else "swap"
    _require_within_reach(problem, method)
    if problem.count == 0:
        chosen, bound = np.zeros(0, dtype=np.int64), 0.0
    elif method == "exhaustive":
        chosen, bound = search.exhaustive(problem), 0.0
    elif method in ("box", "lifted"):
        from distopt_ros.design.links.relaxations import round_relaxation

        chosen, bound = round_relaxation(problem, lifted=method == "lifted")
        bound = min(bound, spectral_bound(problem, chosen))
    else:
        chosen = search.greedy(problem)
        if method == "swap":
            chosen = improve_by_swaps(problem, chosen, seed)
        bound = _upper_bound(problem, chosen)
    value = problem.value(chosen)
    return Selection(np.sort(chosen), value, max(bound, value), method)


def require_size(n: int, most: int) -> None:
    if not 2 <= n <= most:
        raise InputError(f"this design takes a graph of 2 to {most:,} agents, not {n:,}")


def _upper_bound(problem: LinkChoice, chosen: Ints) -> float:
    bound = spectral_bound(problem, chosen)
    if problem.n > _AGENTS_FOR_BOX_BOUND:
        return bound
    from distopt_ros.design.links.relaxations import relax

    return min(bound, relax(problem, chosen[:0], lifted=False)[0])


def _require_within_reach(problem: LinkChoice, method: str) -> None:
    n, candidates, count = problem.n, len(problem.pairs), problem.count
    most_links = search.MAX_WORK // eigenvalue_work(n)
    if count > most_links:
        raise InputError(
            f"at most {most_links:,} links can be chosen at once among {n:,} agents, not {count:,}"
        )
    if method == "exhaustive" and search.exhaustive_work(problem) > search.MAX_WORK:
        limit = f"exhaustive search cannot try every {count} of {candidates:,} links"
    elif method in ("box", "lifted") and n > MAX_RELAXED_AGENTS:
        limit = f"the {method} relaxation takes at most {MAX_RELAXED_AGENTS} agents, not {n:,}"
    elif method == "lifted" and candidates > MAX_LIFTED_CANDIDATES:
        limit = (
            f"the lifted relaxation takes at most {MAX_LIFTED_CANDIDATES} candidate links, "
            f"not {candidates:,}"
        )
    else:
        return
    raise InputError(f"{limit}; use the method swap")
