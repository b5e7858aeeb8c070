"""Seeded random fault schedules. DISTOPT_SCHEDULES=1000 runs the full set."""

import os
import random

from support.sample_fleets import optimum, scenario
from support.scenarios.wired_fleets import random_fault

import numpy as np
import pytest

from distopt_ros.core.graphs import family
from distopt_ros.sim.simulate import simulate

FAULTS_END, DURATION = 8, 12


def random_case(seed):
    draw = random.Random(seed)
    names = [f"agent{k}" for k in range(draw.randint(3, 12))]
    agents = [
        {
            "name": name,
            "p_min": -draw.uniform(1, 20),
            "p_max": draw.uniform(1, 20),
            "a": draw.uniform(0.1, 2),
            "b": draw.uniform(-2, 2),
        }
        for name in names
    ]
    graph = family(draw.choice(["ring", "ring", "path", "star", "random"]), len(names), seed=seed)
    links = [[names[i], names[j]] for i, j in graph.edges.tolist()]
    script = [random_fault(draw, names, links, FAULTS_END) for _ in range(draw.randint(1, 6))]
    listeners = draw.sample(names, draw.randint(1, 3))
    return {"agents": agents, "graph": links, "listeners": listeners, "faults": {"script": script}}


@pytest.mark.parametrize("seed", range(int(os.environ.get("DISTOPT_SCHEDULES", "60"))))
def test_limits_hold_and_the_optimum_returns(seed):
    case = random_case(seed)
    record = simulate(scenario(**case, duration=DURATION, seed=seed))
    low, high = (np.array([agent[key] for agent in case["agents"]]) for key in ("p_min", "p_max"))
    assert not ((record.setpoints < low) | (record.setpoints > high)).any()
    assert len(record.time) == DURATION
    for instant in (-2, -1):
        best = optimum(case["agents"], record.target[instant])
        assert record.setpoints[instant] == pytest.approx(best, abs=1e-8)
