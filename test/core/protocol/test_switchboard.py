"""The queue between the agents of one process."""

from collections import deque
from functools import partial

from distopt_ros.core.protocol.switchboard import Switchboard


def test_jobs_are_done_in_order_in_batches_and_never_inside_one_another():
    calls, done = deque(), []
    board = Switchboard(calls.append)

    def job(number):
        if number < 100:
            board.post(partial(job, 2 * number))
            board.post(partial(job, 2 * number + 1))
        done.append(number)

    board.post(partial(job, 1))
    batches = 0
    while calls:
        assert len(calls) == 1
        calls.popleft()()
        batches += 1
    assert done == list(range(1, 200))
    assert batches > 3


def test_a_tick_waits_behind_the_frames_and_does_not_pile_up():
    calls, done = [], []
    board, tick = Switchboard(calls.append), partial(done.append, "tick")
    board.in_turn(tick)
    board.post(partial(done.append, "frame"))
    for _ in range(3):
        board.in_turn(tick)
    calls.pop()()
    board.in_turn(tick)
    assert done == ["tick", "frame", "tick", "tick"]
