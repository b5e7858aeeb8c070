"""Small scenarios, and an optimum that shares no code with the package."""

import numpy as np

from distopt_ros import load_scenario
from distopt_ros.files.resources import share_path

NINE = [
    {"name": name, "p_min": -half, "p_max": half, "a": a, "b": b}
    for name, half, a, b in [
        ("ahu1", 17, 0.12, 0.10),
        ("ahu2", 17, 0.15, -0.05),
        ("v1g", 41.65, 0.06, 0.0),
        ("v2g1", 5, 0.45, 0.20),
        ("v2g2", 2.5, 0.30, -0.15),
        ("v2g3", 2.5, 0.90, 0.05),
        ("v2g4", 2.5, 1.10, -0.10),
        ("v2g5", 2.5, 0.60, 0.15),
        ("battery", 1.5, 0.20, 0.0),
    ]
]
NAMES = [agent["name"] for agent in NINE]


def scenario(**keys):
    """A ring of nine ideal devices in which ahu1 and v2g2 hear the reference."""
    return load_scenario({"agents": NINE, "listeners": 2} | keys)


def signal_of(path=None, **keys):
    """One agent of plus or minus 1 kW, so that the reference is the signal itself."""
    agent = {"name": "unit", "p_min": -1, "p_max": 1, "a": 1}
    return load_scenario({"agents": [agent], "beta": 1}, signal=path, **keys).signal


def shipped_text(name):
    return share_path("config", f"{name}.yaml").read_text()


def optimum(agents, demand):
    """Bisection on the price. A demand out of reach saturates every agent."""
    low, high, a, b = (np.array([x[key] for x in agents]) for key in ("p_min", "p_max", "a", "b"))
    cheap, dear = -1e4, 1e4
    for _ in range(80):
        price = (cheap + dear) / 2
        power = np.clip((price - b) / a, low, high)
        cheap, dear = (price, dear) if power.sum() < demand else (cheap, price)
    return power


def batteries(*devices):
    """Like agents of ±10 kW, whose batteries take a command each second unless told otherwise."""
    usual = {"type": "battery", "update_period": 1, "energy": 0}
    agents = [{"p_min": -10, "p_max": 10, "a": 1, "device": usual | own} for own in devices]
    return {"agents": [{"name": f"b{k}"} | agent for k, agent in enumerate(agents)]}
