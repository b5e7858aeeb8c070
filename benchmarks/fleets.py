"""Variations on ring9, and a fleet of many timings, for the benchmarks of tracking."""

from typing import Any

import numpy as np

from distopt_ros.scenario.reader import open_scenario

Keys = dict[str, Any]


def ring9(**changes: Keys) -> Keys:
    """Its scenario, with other keys for the devices of a type or of one agent."""
    agents = []
    for agent in open_scenario("ring9").data["agents"]:
        device = agent["device"]
        device = device | changes.get(device["type"], {}) | changes.get(agent["name"], {})
        agents.append(agent | {"device": device})
    return {"name": "ring9", "listeners": 2, "agents": agents}


def unlike_batteries(count: int = 100, seed: int = 0) -> Keys:
    """With delays of 0 to 15 s and update periods of 1, 2 or 5 s, on a random graph."""
    rng, agents = np.random.default_rng(seed), []
    for k in range(count):
        half, a, b = rng.uniform([3, 0.2, -0.2], [10, 2, 0.2]).tolist()
        timing = {"delay": int(rng.integers(16)), "update_period": int(rng.choice([1, 2, 5]))}
        agent = {"name": f"battery{k}", "p_min": -half, "p_max": half, "a": a, "b": b}
        agents.append(agent | {"device": {"type": "battery"} | timing})
    return {"name": "batteries", "graph": "random", "agents": agents}
