"""Seeded sites that draw every feature together. A new feature belongs here too.

For `BUSY` instants the signal jumps, cars come and go, limits change and faults strike. From then
on the demand is steady.
"""

import random
from copy import deepcopy

from support.scenarios.wired_fleets import baseline_draw, members, random_fault

import numpy as np

from distopt_ros.core.graphs import family

BUSY, INSTANTS = 36, 120


def drawn_site(seed):
    """A scenario, the faults that may be added to it, and its signal's values."""
    draw = random.Random(seed)
    period = draw.choice([1, 1, 2, 2, 5, 10])
    names = [f"agent{k}" for k in range(draw.randint(2, 5))]
    edges = family(draw.choice(["ring", "path", "star"]), len(names)).edges.tolist()
    site = {
        "agents": [_agent(draw, name, period) for name in names],
        "graph": [[names[i], names[j]] for i, j in edges],
        "listeners": draw.sample(names, draw.randint(1, 2)),
        "staging": draw.choice(["delay-aware"] * 4 + ["single", "two-stage"]),
        "start": f"07:04:{draw.randint(25, 59)}",  # A block of the baseline ends soon.
        "period": period,
        "signal_step": period,
        "duration": INSTANTS * period,
        "beta": 1,
        "seed": seed,
    }
    if draw.random() < 0.5:
        site["offer"] = {"from": "07:00", "until": "09:00", "capacity": draw.uniform(2, 25)}
    site["circuits"] = _circuits(draw, site) if draw.random() < 0.7 else []
    faults = [random_fault(draw, names, site["graph"], BUSY) for _ in range(draw.randint(1, 4))]
    for fault in faults:
        fault |= {key: fault[key] * period for key in ("at", "until")}
    values = np.repeat([draw.uniform(-1, 1) for _ in range(BUSY)], draw.randint(2, 8))[:BUSY]
    signal = [*values, *[draw.uniform(-1, 1)] * (INSTANTS - BUSY)]
    if draw.random() < 0.3:  # It ends, or is for another day.
        site["offer"] = {"from": "07:00", "until": "07:05", "capacity": draw.uniform(2, 25)}
        site["offer"] |= draw.choice([{}, {"days": "mon"}, {"date": "2024-01-02"}])
    return site, faults, signal


def with_meter(site):
    """Its first circuit gets a meter, and a building that stays below the assumed load."""
    draw, site = random.Random(site["seed"]), deepcopy(site)
    circuit, period = site["circuits"][0], site["period"]
    rows = [[period * k, draw.uniform(0, circuit["load"]), 0] for k in range(0, BUSY, 9)]
    settings = {"delay": draw.uniform(0, 5)}
    circuit["meter"] = {"agent": draw.choice(site["agents"])["name"], "settings": settings}
    circuit |= {"actual": {"rows": rows}, "overload_time": draw.choice([0, 30 * period])}
    return site


def with_idle_circuits(site):
    """With a circuit that is out of reach, and a looser copy of another."""
    draw, site = random.Random(site["seed"]), deepcopy(site)
    if site["circuits"]:
        original = draw.choice(site["circuits"])
        (inside, load), more = members(site, original), draw.uniform(0.1, 10)
        changes = [x | {"max_import": x["max_import"] + more} for x in original["changes"]]
        copy = {"name": "looser", "max_import": original["max_import"] + more, "changes": changes}
        site["circuits"].append(copy | {"load": load})
        for k in inside:
            site["agents"][k]["circuit"].append("looser")
    site["circuits"].append({"name": "slack", "max_import": 900, "max_export": 900, "load": 0})
    for agent in site["agents"]:
        if agent["circuit"] or (_is_alike_on_a_circuit(agent["device"]) and draw.random() < 0.8):
            agent["circuit"].append("slack")
    return site


def step_of(agent):
    """The most kW by which its power may have to jump."""
    device = agent["device"]
    step = {"ahu": 2.0, "v1g": 1.0, "charger": device.get("min_power")}.get(device["type"], 0.0)
    groups = 2 if device.get("groups") == 2 else 1  # Like groups take their steps together.
    return groups * step * max(device["actual"].get("gain", 1), 1)


def _is_alike_on_a_circuit(device):
    """Others get another default fallback there, or stop taking turns."""
    if device["type"] in ("v1g", "charger"):
        return "fallback" in device
    return device["type"] == "ahu" or device["groups"] != "auto"


def _agent(draw, name, period):
    kind = draw.choice(["battery", "battery", "v2g", "v1g", "ahu", "charger", "charger"])
    count, delay = draw.randint(2, 6), period * draw.choice([0, 0.6, 1, 2])
    half = count * {"ahu": 1.0, "v1g": 2.45}.get(kind, draw.uniform(1, 4))
    device = {"type": kind, "count": count, "delay": delay}
    device |= {"update_period": period * draw.choice([1, 1, 2, 4]), "phase": draw.randint(0, 4)}
    device["actual"] = draw.choice(
        [
            *({}, {}, {"gain": draw.uniform(0.75, 1.4)}),
            {"delay": draw.uniform(0, 2 * delay + 3)},
            {"ramp": half / count / period / draw.uniform(0.3, 1.5)},
        ]
    )
    agent = {"name": name, "circuit": [], "device": device}
    if kind == "charger":
        device |= {"max_power": 6.6, "min_power": 1.4, "stays": _stays(draw, count, period)}
        device |= draw.choice([{}, {"fallback": 0}, {"fallback": 1.4}])
        return agent | {"p_min": -6.6 * count, "p_max": 0}
    device["groups"] = draw.choice([1, 1, 2, "auto"])
    if kind == "v1g":
        device |= draw.choice([{}, {"fallback": 1.6}, {"fallback": 2.5}])
    elif kind != "ahu":
        device |= {"energy": draw.uniform(5, 40), "charge": draw.choice([0, 0.3, 0.6, 0.9995])}
        device |= draw.choice([{}, {"target_charge": 0.5}])
        device |= {"efficiency": draw.choice([1, 0.85]) if device["groups"] == 1 else 1}
    cost = {"a": draw.uniform(0.05, 1), "b": draw.uniform(-2, 2)}
    return agent | {"p_min": -half, "p_max": half} | cost


def _stays(draw, count, period):
    stays = []
    for station in range(count):
        first, second, third = sorted(period * draw.uniform(-BUSY, BUSY) for _ in range(3))
        visits = [(first, second, draw.choice([0.01, 30])), (third, 30_000, 30)]
        for arrival, departure, need in draw.sample(visits, draw.randint(0, 2)):
            stay = {"station": station, "arrival": arrival, "departure": departure}
            said = {"stated_departure": draw.uniform(0, 4e4), "requested_kwh": draw.uniform(1, 40)}
            stays.append(stay | {"delivered_kwh": need} | draw.choice([said, said, {}]))
    return stays


def _circuits(draw, site):
    parents = {"site": None, "panel": draw.choice(["site", None])}
    overlapping = {"phase": None} if draw.random() < 0.35 else {}
    for agent in site["agents"]:
        agent["circuit"] = draw.choice([[], ["site"], ["site"], ["panel"], ["panel"]])
        agent["circuit"] += [name for name in overlapping if draw.random() < 0.6]
    circuits = [
        {"name": name, "parent": parent, "load": draw.uniform(0, 5)}
        for name, parent in (parents | overlapping).items()
    ]
    for circuit in circuits:
        inside, load = members(site | {"circuits": circuits}, circuit)
        own = [site["agents"][k] for k in inside]
        least = load + sum(map(_released_draw, own))
        most = load + sum(baseline_draw(agent) - agent["p_min"] for agent in own)
        first, later = (least + 1 + draw.uniform(0.1, 1) * abs(most - least) for _ in range(2))
        change = {"at": site["period"] * draw.randint(20, BUSY), "max_import": later}
        circuit |= {"max_import": first, "changes": [change]}
        circuit["max_export"] = draw.choice([None, draw.uniform(0, 10)])
    return circuits


def _released_draw(agent):
    device = agent["device"]
    if device["type"] in ("v1g", "charger"):
        return device["count"] * device.get("fallback", 1.6) + 1
    return baseline_draw(agent) + (device["type"] == "ahu")
