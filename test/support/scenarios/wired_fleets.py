"""Random faults; and random fleets of lagging simulated devices under circuits."""

import numpy as np

from distopt_ros.core.graphs import family


def random_fault(draw, names, links, end):
    start = draw.uniform(0, end)
    if draw.random() < 0.4:  # In the middle of an exchange.
        start = int(start) + draw.uniform(0, 0.01)
    what = draw.choice(
        [
            {"crash": draw.choice(names)},
            {"crash": draw.choice(names)},
            {"cut": draw.choice(links)},
            {"cut": draw.choice(links)},
            {"dropout": draw.choice(names)},
            {"loss": draw.uniform(0, 0.6)},
            {"loss": draw.uniform(0.5, 1), "link": draw.choice(links)},
            {"delay": draw.uniform(0, 1.5), "link": draw.choice(links)},
            {"jitter": draw.uniform(0, 0.2), "duplication": draw.random()},
        ]
    )
    return {"at": start, "until": draw.uniform(start, end), **what}


def lagging_agent(draw, name):
    """Its devices may be far slower than their entry says."""
    kind, count = draw.choice(["battery", "v2g", "v1g", "v1g", "ahu"]), draw.randint(4, 10)
    half = count * {"ahu": 1.0, "v1g": 2.45}.get(kind, draw.uniform(1, 3))
    delay = draw.choice([0, 1, 2, 4])
    device = {"type": kind, "count": count, "delay": delay, "energy": 0}
    device |= {"update_period": draw.choice([1, 1, 2, 5]), "phase": draw.randint(0, 4)}
    device |= {"groups": draw.choice([1, 1, 2, "auto"])}
    device["actual"] = draw.choice(
        [
            {},
            {"delay": draw.uniform(0, 3 * delay + 5)},
            {"delay": draw.uniform(0, 2 * delay + 2), "ramp": half / count / draw.uniform(0.5, 3)},
        ]
    )
    cost = {
        "a": draw.choice([0, draw.uniform(0.05, 1), draw.uniform(0.05, 1)]),
        "b": draw.uniform(-2, 2),
    }
    return {"name": name, "p_min": -half, "p_max": half, **cost, "device": device}


def baseline_draw(agent):
    device = agent["device"]
    least = {"v1g": 1.6 * device.get("count", 1), "ahu": 0}.get(device["type"])
    return 0.0 if least is None else agent["p_max"] + least


def members(case, circuit):
    inner = {circuit["name"]}
    for each in case["circuits"]:
        inner |= {each["name"]} if each.get("parent") in inner else set()
    load = sum(each["load"] for each in case["circuits"] if each["name"] in inner)
    return [k for k, agent in enumerate(case["agents"]) if inner & {*agent["circuit"]}], load


def random_wired_fleet(draw):
    names = [f"agent{k}" for k in range(draw.randint(3, 7))]
    agents = [lagging_agent(draw, name) for name in names]
    parents = {"site": None, "left": "site", "right": draw.choice(["site", "left", None])}
    overlapping = draw.random() < 0.25
    for agent in agents:
        agent["circuit"] = [draw.choice(list(parents))] + ["phase"] * (
            overlapping and draw.random() < 0.5
        )
    parents |= {"phase": None} if overlapping else {}
    circuits = [{"name": k, "parent": up, "load": draw.uniform(0, 8)} for k, up in parents.items()]
    graph = family(draw.choice(["ring", "ring", "path", "star"]), len(names))
    case = {
        "agents": agents,
        "circuits": circuits,
        "graph": [[names[i], names[j]] for i, j in graph.edges.tolist()],
        "listeners": draw.sample(names, draw.randint(1, 3)),
        "staging": draw.choice(["delay-aware", "delay-aware", "single", "two-stage"]),
    }
    for circuit in circuits:
        inside, load = members(case, circuit)
        own = [agents[k] for k in inside]
        chargers = [agent for agent in own if agent["device"]["type"] == "v1g"]
        resting = load + sum(map(baseline_draw, own)) - sum(agent["p_max"] for agent in chargers)
        reach = sum(agent["p_max"] for agent in [*own, *chargers])
        first, later = (max(resting + 4 + draw.uniform(0.1, 0.8) * reach, 40) for _ in range(2))
        circuit["max_import"] = first
        circuit["changes"] = [
            {"at": draw.randint(35, 45), "max_import": draw.choice([first, later])}
        ]
        circuit["max_export"] = draw.choice([None, draw.uniform(0, 10)])
    return case


def metered_imports(case, measured, period=1):
    """From the agents' meters, with each circuit's least and greatest import."""
    drawn = np.array(list(map(baseline_draw, case["agents"]))) - measured
    groups = [members(case, circuit) for circuit in case["circuits"]]
    imports = np.column_stack([drawn[:, inside].sum(axis=1) + load for inside, load in groups])
    low = [-np.inf if c["max_export"] is None else -c["max_export"] for c in case["circuits"]]
    times = period * np.arange(len(drawn))
    high = [
        np.where(times < change["at"], circuit["max_import"], change["max_import"])
        for circuit in case["circuits"]
        for change in circuit["changes"]
    ]
    return imports, np.array(low), np.array(high).T
