"""The plan's shares, against the limits themselves and a linear programme."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from distopt_ros.core.graphs import family
from distopt_ros.core.vector import VectorNetwork
from distopt_ros.grid.planning.rationing import Rationing
from distopt_ros.grid.resources.base import Need
from distopt_ros.scenario.wiring_parameter import read_wiring_parameter

AGENTS, LEAST = 12, 1.25


def wired(members):
    own = {"members": members, "fallbacks": np.zeros((AGENTS, 2))}
    return replace(read_wiring_parameter(""), shared=members.T @ members.astype(int), **own)


def rationed(needs, members, headroom, most):
    rationing = Rationing(needs, np.full((AGENTS, 2), np.inf), wired(members), headroom, LEAST)

    def steps():
        return (yield from rationing.run((yield from rationing.trial()), np.array([most, 0])))

    return VectorNetwork(family("ring", AGENTS)).run(steps(), 10_000), -rationing.shares


@pytest.mark.parametrize("seed", range(40))
def test_the_shares_fit_and_leave_less_than_a_car_of_room_in_each_circuit(seed):
    rng, nested = np.random.default_rng(seed), seed % 4
    inside = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [1, 0, 0, 1]], bool)
    members = inside[rng.integers(4, size=AGENTS)] if nested else rng.random((AGENTS, 4)) < 0.5
    owners = np.repeat(np.arange(AGENTS), rng.integers(0, 2 + seed % 3, AGENTS))
    first = rng.uniform(0, 3.4, len(owners)) if seed % 2 else 1 + 1e-4 * rng.random(len(owners))
    needs = {k: [Need(0, LEAST, 6.6, x, 0, 0) for x in first[owners == k]] for k in range(AGENTS)}
    rooms, most = rng.uniform(0, 1, (4, 2)) * [[60], [30], [12], [20]], rng.uniform(5, 80)
    total, drawn = rationed(needs, members, rooms, most)
    assert -total == pytest.approx(drawn.sum()) and drawn.sum() <= most + 1e-9
    assert (drawn @ members <= rooms[:, 0] + 1e-9).all() and (
        drawn[drawn > 0] >= LEAST - 1e-9
    ).all()
    bounds = [(0, 6.6 * count) for count in np.bincount(owners, minlength=AGENTS)]
    best = min(-linprog(-np.ones(AGENTS), members.T, rooms[:, 0], bounds=bounds).fun, most)
    assert not nested or drawn.sum() >= best - 2 * LEAST


@pytest.mark.parametrize("seed", range(40))
def test_the_overflow_is_exact_for_nested_circuits_and_never_too_great(seed):
    rng, nested = np.random.default_rng(seed), seed % 2
    inside = np.array([[1, 0, 0, 0, 0], [1, 1, 1, 0, 0], [1, 1, 1, 1, 0], [1, 0, 0, 0, 1]], bool)
    members = inside[rng.integers(4, size=AGENTS)] if nested else rng.random((AGENTS, 5)) < 0.4
    wanted, headroom = rng.uniform(0, 10, AGENTS), rng.uniform(0, 40, (5, 2))
    uses = np.outer(wanted @ members, [1, 1])
    wiring = replace(wired(members), total_reach=uses)
    for side, found in enumerate(wiring.overlap.overflow(uses - headroom)):
        most = linprog(
            -np.ones(AGENTS), members.T, headroom[:, side], bounds=np.c_[0 * wanted, wanted]
        )
        assert found <= wanted.sum() + most.fun + 1e-9
        assert not nested or found == pytest.approx(wanted.sum() + most.fun)
        kept = np.isfinite(wiring.presolve(headroom)[:, side])
        rows = members.T * kept[:, None], headroom[:, side]
        assert linprog(
            -np.ones(AGENTS), *rows, bounds=np.c_[0 * wanted, wanted]
        ).fun == pytest.approx(most.fun)
