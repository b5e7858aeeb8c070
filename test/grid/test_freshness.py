import pytest

from distopt_ros.grid.devices import Freshness


def verdicts(messages):
    freshness = Freshness(period=1.0)
    return [freshness.current(sent, now) for sent, now in messages]


@pytest.mark.parametrize("offset", [0, -1.7e9, 3600])
@pytest.mark.parametrize("rate", [1, 0.999, 1.001])
def test_the_clocks_need_not_agree(offset, rate):
    assert all(verdicts((offset + rate * k, k + 0.3 * (k % 2)) for k in range(5000)))


def test_of_a_backlog_only_the_current_end_is_obeyed():
    backlog = [(k, 6.5 + k / 1000) for k in range(2, 7)]
    assert verdicts([(0, 0), (1, 1), *backlog]) == [True] * 2 + [False] * 4 + [True]


@pytest.mark.parametrize(("step", "lost"), [(-500, 1), (500, 0)])
def test_a_step_of_the_senders_clock_costs_one_setpoint_at_most(step, lost):
    assert verdicts((k + step * (k > 3), k) for k in range(9)).count(False) == lost
