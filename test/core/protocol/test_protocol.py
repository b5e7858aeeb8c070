"""Messages that a neighbour should never send, slipped into a running simulated ring."""

import math
import random
import tracemalloc

from support.sample_fleets import NINE, optimum, scenario

import numpy as np
import pytest

from distopt_ros.core.protocol.frames import DOWN, SHARE, UP, WAVE, Frame
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim.message_run import MessageRun

BEST = optimum(NINE, 20.0)


def ring(run_type=MessageRun, duration=6):
    planned = scenario(demand=20.0, duration=duration)
    return run_type(planned, Ledger(Overview.of(planned), "simulator"))


def finish(run):
    run.run()
    return run.collector.ledger.results()


@pytest.mark.parametrize(
    "frame",
    [
        Frame(UP, "ahu2", "v1g", 2, step=1, values=[math.nan]),
        Frame(WAVE, "ahu2", "v1g", 3, values=[1.0, 2.0]),
        Frame(WAVE, "ahu2", "v1g", 3, values=[5.0, 3, -1, 0, -1]),
        Frame(WAVE, "ahu2", "v1g", 4000, values=[5.0, 4000, 0, 0, -1]),
        Frame(WAVE, "battery", "v1g", 3, values=[5.0, 3, 0, 0, -1]),
        Frame(DOWN, "ahu2", "v1g", 10**9, values=[1.0]),
        Frame(99, "ahu2", "v1g", 2),
    ],
    ids=["nan", "short", "negative age", "far-off wave", "no neighbour", "far-off", "no kind"],
)
def test_a_malformed_message_is_dropped_and_counted(frame):
    run = ring()
    run.at(2.002, run.agents[2].peer.receive, frame, 2.002)
    record = finish(run)
    assert record.setpoints == pytest.approx(np.tile(BEST, (6, 1)), abs=1e-8)
    assert record.facts["dropped_messages"] == 1


def test_a_flood_takes_no_memory_and_few_events():
    run = ring()
    run.at(0, run.agents[0].peer.hear, 0, 20.0, 0)
    run.run_until(0.5)
    peer, draw = run.agents[2].peer, random.Random(0).randrange
    tracemalloc.start()
    for _ in range(20_000):
        peer.receive(Frame(SHARE, "ahu2", "", draw(2) * 99, step=draw(999), values=[0.0] * 9), 0.5)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 50_000
    assert peer.dropped > 9000
    assert len(peer.events) < 20


@pytest.mark.parametrize("link", [(8, 0), (0, 8), (2, 3), (3, 2)])
def test_a_link_that_works_one_way_is_left_out(link):
    class OneWay(MessageRun):
        def _condition(self, *ends):
            return (float(ends == link and self.now > 1.5), 0, 0, 0)

    assert finish(ring(OneWay)).setpoints[3:] == pytest.approx(np.tile(BEST, (3, 1)), abs=1e-8)


def test_agents_need_no_common_clock():
    run = ring()
    for agent, offset in zip(run.agents.values(), np.linspace(-1e6, 1e6, 9), strict=True):
        for owner, name in ((agent.peer, "hear"), (agent.peer, "receive"), (agent, "observe")):
            setattr(owner, name, shifted(getattr(owner, name), offset))
        agent.tick = shifted(agent.tick, offset)
    assert finish(run).setpoints == pytest.approx(np.tile(BEST, (6, 1)), abs=1e-8)


def shifted(method, offset):
    """The last argument of each of these methods is the time."""
    return lambda *arguments: method(*arguments[:-1], arguments[-1] + offset)
