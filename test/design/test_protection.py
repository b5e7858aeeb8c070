from itertools import combinations, product

import numpy as np
import pytest

from distopt_ros.core.errors import InputError
from distopt_ros.core.graphs import family, random_connected
from distopt_ros.design.protection import attacks
from distopt_ros.design.protection.attacks import Threat
from distopt_ros.design.protection.design import best_protection, preventive_protection, worst_case


def payoff(graph, protected, odds):
    matrix = np.zeros((graph.n, graph.n))
    for link, (i, j) in enumerate(graph.edges):
        weight = 1 if link in protected else 1 - odds[link]
        matrix[[i, j, i, j], [i, j, j, i]] += [weight, weight, -weight, -weight]
    return np.linalg.eigvalsh(matrix)[1]


def corners(threat):
    """Every vertex: a corner of the box, or one with a single entry raised to meet the budget."""
    for corner in map(np.array, product(*zip(threat.low, threat.high, strict=True))):
        spare = threat.budget - corner.sum()
        if spare >= 0:
            yield corner
            for link in np.flatnonzero(corner + spare < threat.high):
                yield corner + spare * (np.arange(len(corner)) == link)


def worst(graph, protected, threat):
    return min(payoff(graph, protected, odds) for odds in corners(threat))


def game(seed):
    rng = np.random.default_rng(seed)
    low = rng.uniform(0, 0.1, 7)
    threat = Threat(low, rng.uniform(0.3, 1, 7), low.sum() + rng.uniform(0.5, 2))
    return random_connected(5, 7, seed), threat


def assert_allowed(odds, threat):
    assert np.all((odds >= threat.low - 1e-9) & (odds <= threat.high + 1e-9))
    assert odds.sum() <= threat.budget + 1e-8


@pytest.mark.parametrize("method", ["auto", "swap"])
@pytest.mark.parametrize("seed", range(2))
def test_the_best_protection_against_known_odds(seed, method):
    graph, odds = random_connected(7, 11, seed), np.random.default_rng(seed).uniform(0, 1, 11)
    result = best_protection(graph, 3, odds, method)
    best = max(payoff(graph, protected, odds) for protected in combinations(range(11), 3))
    assert result.connectivity == pytest.approx(best)
    assert payoff(graph, result.protected, odds) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(6))
def test_the_worst_case_exactly_and_by_local_search(seed, monkeypatch):
    graph, threat = game(seed)
    protected, least = np.array([0, 3]), worst(graph, [0, 3], threat)
    exact = worst_case(graph, protected, threat)
    assert exact.exact
    assert exact.connectivity == pytest.approx(least)

    monkeypatch.setattr(attacks, "_MOST_VERTICES", 0)
    local = worst_case(graph, protected, threat)
    assert not local.exact
    assert least - 1e-9 <= local.connectivity <= 1.05 * least
    for result in (exact, local):
        assert_allowed(result.odds, threat)
        assert payoff(graph, protected, result.odds) == pytest.approx(result.connectivity)


@pytest.mark.parametrize("seed", range(6))
def test_the_preventive_choice_is_the_max_min(seed):
    graph, threat = game(seed)
    count = 1 + seed % 3
    best = max(worst(graph, protected, threat) for protected in combinations(range(7), count))
    for method in ("auto", "exhaustive"):
        result = preventive_protection(graph, count, threat, method)
        assert worst(graph, result.protected, threat) == pytest.approx(best)
        assert (result.connectivity, result.upper_bound) == pytest.approx((best, best))
    for method in ("sample", "average", "stored"):
        result = preventive_protection(graph, count, threat, method, rounds=3)
        assert result.connectivity == pytest.approx(worst(graph, result.protected, threat))
        assert result.connectivity - 1e-9 <= best <= result.upper_bound + 1e-6


def test_the_triangle_on_which_best_replies_cycle():
    # Whichever link is protected, another is cut, which leaves a path of three.
    result = preventive_protection(family("ring", 3), 1, Threat())
    assert (result.connectivity, result.upper_bound) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("count", "threat", "expected"),
    [(0, Threat(budget=0), 2), (4, Threat(), 2), (1, Threat(high=0.5, budget=np.inf), 1)],
)
def test_extreme_games_on_a_ring_of_four(count, threat, expected):
    result = preventive_protection(family("ring", 4), count, threat)
    assert result.connectivity == pytest.approx(expected)


def test_the_heuristics_beat_sampling_on_a_large_graph():
    graph, threat = random_connected(30, 60, 0), Threat(high=0.9, budget=2.0)
    sampled, stored, best = (
        preventive_protection(graph, 8, threat, method, rounds=8)
        for method in ("sample", "stored", "auto")
    )
    assert not best.exact
    assert_allowed(best.odds, threat)
    assert payoff(graph, best.protected, best.odds) == pytest.approx(best.connectivity)
    assert sampled.connectivity < min(stored.connectivity, best.connectivity) < best.upper_bound


@pytest.mark.parametrize(
    ("n", "count", "threat", "method", "message"),
    [
        (5, 6, Threat(), "auto", "the graph has 5"),
        (5, 1, Threat(high=1.5), "auto", "between 0 and 1"),
        (5, 1, Threat(low=0.6, high=0.5, budget=4), "auto", "above its highest"),
        (5, 1, Threat(low=0.3), "auto", "no odds fit"),
        (5, 1, Threat(budget=np.nan), "auto", "no odds fit"),
        (60, 9, Threat(), "exhaustive", "use the method auto"),
        (301, 1, Threat(), "auto", "2 to 300"),
    ],
)
def test_refusals(n, count, threat, method, message):
    with pytest.raises(InputError, match=message):
        preventive_protection(family("ring", n), count, threat, method)
