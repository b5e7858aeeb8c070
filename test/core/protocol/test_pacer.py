import math
import random
from itertools import pairwise

import pytest

from distopt_ros.core.protocol.pacer import Pacer


def paced(arrivals, until, period=1.0, timeout=5.0, first=0):
    """The time, number and reference of each instant. A reference's value is its time."""
    pacer, begun = Pacer(period, timeout), []
    ticks = [(k * period / 40, False) for k in range(round(40 * until / period))]
    for now, arrives in sorted([*ticks, *((time, True) for time in arrivals)]):
        if due := pacer.hear(first, now, now) if arrives else pacer.tick(now):
            begun.append((now, *due))
    return begun


@pytest.mark.parametrize("seed", range(30))
def test_at_any_pace_there_is_one_instant_a_period_with_the_latest_reference(seed):
    draw = random.Random(seed)
    period = draw.choice([0.25, 1.0, 2.0])
    between = period * draw.choice([0.03, 0.1, 0.5, 0.99, 1, 1.01, 2, 2.3])
    arrivals = [3 + (k + draw.uniform(0, 0.1)) * between for k in range(int(96.9 / between))]
    begun = paced(arrivals, 100, period, timeout=5 * period)
    assert [instant for _, instant, _ in begun] == list(range(len(begun)))
    assert len(begun) == pytest.approx(97 / period, abs=1.5)
    for now, instant, reference in begun:
        assert reference == max(time for time in arrivals if time <= now)
        assert -0.101 <= (now - arrivals[0]) / period - instant <= 0.226
    assert max(b[0] - a[0] for a, b in pairwise(begun)) < 1.5 * period  # the lease


def test_a_publisher_that_keeps_the_period_waits_for_nothing_and_keeps_its_numbers():
    arrivals = [0.51, 1.55, 2.47, 3.6]
    assert paced(arrivals, 4, first=7) == [(time, 7 + k, time) for k, time in enumerate(arrivals)]


@pytest.mark.parametrize(("timeout", "held"), [(0, 0), (2.5, 2), (5, 4)])
def test_a_reference_is_held_until_the_timeout_and_a_gap_keeps_its_length(timeout, held):
    begun = paced([0.01, 20.42], 20.9, timeout=timeout)
    assert [instant for _, instant, _ in begun] == [*range(held + 1), 20]
    assert math.isclose(begun[-1][0], 20.42)


def test_gaps_do_not_add_up_to_a_drift():
    begun = paced([0.01 + 12.4 * k for k in range(50)], 608, timeout=1)
    assert begun[-1][1] == round(12.4 * 49)
