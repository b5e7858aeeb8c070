"""Which links to harden, against known failure odds or against an adversary who moves second."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

from distopt_ros.core import Floats, Graph, InputError, Ints, require_known
from distopt_ros.design.laplacians import across, dense_laplacian, eigenvalue_work, fiedler_space
from distopt_ros.design.links import search
from distopt_ros.design.links.choice import LinkChoice, subsets
from distopt_ros.design.links.design import MAX_AGENTS, require_size, select_links
from distopt_ros.design.protection.attacks import (
    Adversary,
    Attack,
    Threat,
    checked_odds,
    expected_laplacian,
    payoffs,
)

METHODS = ("auto", "sample", "average", "stored", "exhaustive")
MAX_PREVENTIVE_AGENTS = 300
_MOST_LISTED = 200_000
_TOLERANCE = 1e-9
_SHORTLIST = 4


@dataclass(frozen=True, eq=False)
class Protection:
    protected: Ints  # indices into graph.edges
    odds: Floats  # the given odds, or the worst found against this protection
    connectivity: float  # λ₂ of the expected Laplacian under those odds
    upper_bound: float  # no protection of this size does better
    exact: bool  # false if the adversary searched locally, so that worse odds may exist
    method: str


def best_protection(
    graph: Graph, count: int, odds: Floats | float, method: str = "auto", seed: int = 0
) -> Protection:
    """The best `count` links to protect against known odds, by any method of `design_edges`."""
    _check(graph, count, MAX_AGENTS)
    known = checked_odds(graph, odds)
    best = select_links(_against(graph, count, known), method, seed)
    return Protection(best.chosen, known, best.connectivity, best.upper_bound, True, best.method)


def worst_case(graph: Graph, protected: Ints, threat: Threat) -> Protection:
    """The odds that hurt a given protection most. The bound is then on its own worst case."""
    protected = np.unique(np.asarray(protected, dtype=np.int64))
    _check(graph, len(protected), MAX_AGENTS)
    if not np.isin(protected, np.arange(len(graph.edges))).all():
        raise InputError(f"a protected link is not among the graph's {len(graph.edges)}")
    adversary = Adversary(graph, threat)
    attack = adversary.reply(protected)
    value, method = attack.connectivity, "vertices" if adversary.exact else "alternation"
    return Protection(protected, attack.odds, value, value, adversary.exact, method)


def preventive_protection(
    graph: Graph, count: int, threat: Threat, method: str = "auto", rounds: int = 30, seed: int = 0
) -> Protection:
    """The protection whose worst case is best. A heuristic asks the adversary `rounds` times.

    `auto` is `stored`, run to its end, where both sides can be solved exactly. Elsewhere it is
    the best of the three heuristics.
    """
    require_known("method", method, METHODS)
    if rounds < 1:
        raise InputError(f"the search needs at least one round, not {rounds}")
    _check(graph, count, MAX_PREVENTIVE_AGENTS)
    game = _Game(graph, count, Adversary(graph, threat), np.random.default_rng(seed))
    heuristics: dict[str, Callable[[_Game, int], None]] = {
        "average": _reply_to_average,
        "sample": _sample,
        "stored": _reply_to_stored,
    }
    if method == "exhaustive":
        _try_all(game)
    elif method != "auto":
        heuristics[method](game, rounds)
    elif game.listable and game.adversary.exact:
        method = "stored"
        _reply_to_stored(game, game.choices)
    else:
        for heuristic in heuristics.values():
            heuristic(game, rounds)
    protected, attack = game.best()
    value = attack.connectivity
    if game.bound > value + _TOLERANCE:
        average = np.mean([reply.odds for reply in game.replies.values()], axis=0)
        for odds in (attack.odds, average):  # The best answer to any allowed odds is a bound.
            game.bound = min(game.bound, _answer_bound(_against(graph, count, odds)))
    bound = float(max(game.bound, value))
    return Protection(protected, attack.odds, value, bound, game.adversary.exact, method)


class _Game:
    """The protections tried so far, and the adversary's reply to each."""

    def __init__(
        self, graph: Graph, count: int, adversary: Adversary, rng: np.random.Generator
    ) -> None:
        self.graph, self.count, self.adversary, self.rng = graph, count, adversary, rng
        self.choices = comb(len(graph.edges), count)
        self.listable = (
            self.choices <= _MOST_LISTED
            and self.choices * eigenvalue_work(graph.n) <= search.QUICK_WORK
        )
        self.replies: dict[tuple[int, ...], Attack] = {}
        self.bound = np.inf

    def play(self, protected: Ints) -> Attack:
        key = tuple(sorted(protected.tolist()))
        if key not in self.replies:
            self.replies[key] = self.adversary.reply(protected)
        return self.replies[key]

    def random_protection(self) -> Ints:
        return self.rng.choice(len(self.graph.edges), self.count, replace=False)

    def all_protections(self) -> Ints:
        return next(subsets(len(self.graph.edges), self.count, self.choices))

    def stored_odds(self) -> Floats:
        return np.unique([attack.odds for attack in self.replies.values()], axis=0)

    def best(self) -> tuple[Ints, Attack]:
        """The best protection tried. A local reply is first checked against the other replies."""
        checked = set(self.replies) if self.adversary.exact else set()
        while True:
            key = max(self.replies, key=lambda tried: self.replies[tried].connectivity)
            protected = np.array(key, dtype=np.int64)
            if key in checked:
                return protected, self.replies[key]
            stored = self.stored_odds()
            values = payoffs(self.graph, protected, stored)
            self.replies[key] = Attack(stored[values.argmin()], float(values.min()))
            checked.add(key)


def _sample(game: _Game, rounds: int) -> None:
    for _ in range(rounds):
        game.play(game.random_protection())


def _reply_to_average(game: _Game, rounds: int) -> None:
    average = game.play(game.random_protection()).odds
    for number in range(2, rounds + 1):
        attack = game.play(search.greedy(_against(game.graph, game.count, average)))
        average = average + 2 / (number + 1) * (attack.odds - average)  # Reply t weighs t.


def _reply_to_stored(game: _Game, rounds: int) -> None:
    if not game.listable:
        game.play(game.best()[0] if game.replies else game.random_protection())
        for _ in range(rounds - 1):
            protected = _climb_stored(game, game.best()[0])
            tried = tuple(sorted(protected.tolist())) in game.replies
            game.play(_climb_stored(game, game.random_protection()) if tried else protected)
        return
    # A protection's ceiling is its least payoff against the replies so far.
    alive = game.all_protections()
    ceilings, floor = np.full(len(alive), np.inf), -np.inf
    for _ in range(rounds):
        attack = game.play(alive[ceilings.argmax()])
        floor = max(floor, attack.connectivity)
        ceilings = np.minimum(ceilings, payoffs(game.graph, alive, attack.odds))
        hopeful = ceilings > floor + _TOLERANCE
        alive, ceilings = alive[hopeful], ceilings[hopeful]
        game.bound = min(game.bound, ceilings.max(initial=floor))
        if not len(alive):
            break


def _climb_stored(game: _Game, protected: Ints) -> Ints:
    """Swap links while that raises the payoffs against the stored replies, the least first."""
    graph, stored = game.graph, game.stored_odds()
    values = payoffs(graph, protected, stored)
    for _ in range(min(game.count, len(graph.edges) - game.count, 8)):
        worst = stored[np.argsort(values, kind="stable")[: 2 * _SHORTLIST]]
        worth = np.zeros(len(graph.edges))
        for rank, odds in enumerate(worst):
            space = fiedler_space(expected_laplacian(graph, protected, odds))
            worth += odds * across(space @ space.T, graph.edges) / 2**rank
        exposed = np.setdiff1d(np.arange(len(graph.edges)), protected)
        joining = exposed[np.argsort(-worth[exposed], kind="stable")[:2]]
        leaving = np.argsort(stored[:, protected].mean(axis=0), kind="stable")[:_SHORTLIST]
        for trial in (np.append(np.delete(protected, i), new) for new in joining for i in leaving):
            if payoffs(graph, trial, worst[:2]).min() < values.min() - _TOLERANCE:
                continue  # Most trials fail here, at a fraction of the cost.
            trial_values = payoffs(graph, trial, stored)
            if sorted(trial_values.round(9)) > sorted(values.round(9)):
                protected, values = trial, trial_values
                break
        else:
            break
    return protected


def _try_all(game: _Game) -> None:
    work = game.choices * game.adversary.reply_work
    if not (game.adversary.exact and game.listable and work <= search.MAX_WORK):
        raise InputError(
            "exhaustive search cannot try every protection against every attack at this size; "
            "use the method auto"
        )
    game.bound = max(game.play(protected).connectivity for protected in game.all_protections())


def _against(graph: Graph, count: int, odds: Floats) -> LinkChoice:
    """Protecting a link gives back the weight that its odds took."""
    return LinkChoice(dense_laplacian(graph.n, graph.edges, 1 - odds), graph.edges, odds, count)


def _answer_bound(problem: LinkChoice) -> float:
    quick = search.exhaustive_work(problem) <= search.QUICK_WORK
    bound = select_links(problem, "exhaustive" if quick else "greedy").upper_bound
    return min(bound, problem.value(np.arange(len(problem.pairs))))


def _check(graph: Graph, count: int, most_agents: int) -> None:
    require_size(graph.n, most_agents)
    graph.require_connected()
    if not 0 <= count <= len(graph.edges):
        raise InputError(f"cannot protect {count} links: the graph has {len(graph.edges)}")
