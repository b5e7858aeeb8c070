"""The right to deliver, apart from the messages that carry it."""

from itertools import product

import pytest

from distopt_ros.core.protocol.census import Census
from distopt_ros.core.protocol.frames import LocalTopology, Timing
from distopt_ros.core.protocol.lease import Lease


def lease(fleet_size=4, listeners=1):
    return Lease(LocalTopology("me", 0, {"other": 1}, True, fleet_size, listeners), Timing())


def census(agents, first=1, listeners=1, quiet=0.0):
    return Census(agents, first, listeners, listeners, 0, 1, quiet)


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_exactly_one_side_of_any_split_may_deliver_if_anyone_listens(size):
    for sides, listens in product(product((0, 1), repeat=size), repeat=2):
        parts = [[k for k in range(size) if sides[k] == side] for side in (0, 1)]
        counts = [census(len(p), 0 in p, sum(listens[k] for k in p)) for p in parts]
        allowed = [lease(size, sum(listens)).may_deliver(count) for count in counts]
        assert sum(allowed) == any(listens), (sides, listens)


def test_a_lease_runs_from_its_instants_start_and_expires_once():
    own = lease()
    assert not own.held(0)
    assert own.renew(census(4), started=10.0, now=10.4)
    assert (own.held(11.49), own.expire(11.49)) == (True, False)
    assert (own.held(11.5), own.expire(11.5), own.expire(11.6)) == (False, True, False)


def test_a_part_that_may_not_deliver_gives_its_lease_up_at_once():
    own = lease(listeners=2)
    assert own.renew(census(4, listeners=2), 0.0, 0.1)
    assert not own.renew(census(1), 1.0, 1.1)
    assert not own.held(1.1)


def test_the_rest_withhold_until_a_lost_neighbours_lease_is_over():
    own = lease()
    own.note("other", 9.0)
    own.lose(["other"])
    assert own.quiet(10.3) == pytest.approx(0.3)
    assert own.renew(census(3, quiet=own.quiet(10.3)), 10.0, 10.3)
    assert (own.withholding(10.59), own.withholding(10.61)) == (True, False)
    assert own.renew(census(4, quiet=0.3), 10.0, 10.3)  # Nobody is missing after all.
    assert not own.withholding(10.3)
