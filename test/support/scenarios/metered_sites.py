"""Sites whose cars always want more than a building leaves them."""

import random

from support.scenarios.car_parks import park, stay, store
from support.scenarios.wired_fleets import baseline_draw, random_fault

import numpy as np

from distopt_ros.core.graphs import family

FAULTS_END, INSTANTS = 70, 260


def hungry(name, count, **device):
    return park(name, count, [stay(k, 0, 9, 60) for k in range(count)], **device)


def office(rows, agents=None, settings=None, hours=None, circuit=None, **keys):
    """`rows` are the building's, behind 100 kW. By default 15 cars want 99 kW."""
    agents = agents or [hungry("cars", 15, update_period=2, delay=1, fallback=0)]
    meter = {"agent": agents[0]["name"], "settings": settings or {}}
    site = {"name": "site", "max_import": 100, "load": 70, "meter": meter, "actual": {"rows": rows}}
    usual = {"signal": "none", "duration": 120, "circuits": [site | (circuit or {})]}
    return {"agents": agents} | usual | keys


def building_at(rows, times):
    rows = np.array(rows, dtype=float)
    return (rows[:, 1] - rows[:, 2])[np.searchsorted(rows[:, 0], times, side="right") - 1]


def true_import(site, results):
    """From the building's rows and the devices' meters, and not from the circuit's own."""
    drawn = sum(map(baseline_draw, site["agents"])) - results.measured.sum(axis=1)
    return drawn + building_at(site["circuits"][0]["actual"]["rows"], results.time)


def jumping_site(seed):
    """The building jumps by up to half the limit, and its meter is late and noisy."""
    draw = random.Random(seed)
    period, limit = draw.choice([1, 1, 2]), draw.uniform(100, 200)
    agents = [_cars(draw, f"cars{k}", period) for k in range(draw.randint(1, 2))]
    for agent in agents:  # Together they want more than the limit and a store could give.
        count = agent["device"]["count"] = round(1.7 * limit / 22 / len(agents)) + 1
        agent["device"]["stays"] = [stay(k, 0, draw.uniform(3, 9), 150) for k in range(count)]
    stores = [_store(draw, f"store{k}", period, limit) for k in range(draw.choice([0, 1, 1, 2]))]
    agents += stores + [_air_handlers(period)] * (draw.random() < 0.3)
    draw.shuffle(agents)
    # Where the building alone can pass the limit, only a store that is being commanded can help.
    needs_stores = bool(stores) and draw.random() < 0.4
    released = sum(x["device"].get("count", 1) * x["device"].get("fallback", 0) for x in agents)
    peak = limit - released - sum(map(baseline_draw, agents)) - 1
    peak += 0.7 * sum(x["p_max"] for x in stores) * needs_stores
    names, rows = [agent["name"] for agent in agents], _building(draw, period, limit, peak)
    settings = {"delay": draw.uniform(0, 8), "noise": draw.uniform(0, 0.005) * limit}
    circuit = {"max_import": limit, "load": peak, "overload_time": 30 + 10 * period}
    circuit["meter"] = {"agent": draw.choice(names), "settings": settings}
    edges = family(draw.choice(["ring", "path", "star"]), len(names)).edges.tolist()
    site = office(rows, agents, circuit=circuit, period=period, duration=INSTANTS * period)
    site |= {"listeners": draw.sample(names, min(2, len(names))), "seed": seed, "start": "07:03"}
    site["staging"] = draw.choice(["delay-aware"] * 3 + ["single", "two-stage"])
    links = [[names[i], names[j]] for i, j in edges]
    site |= {"graph": links} if links else {}
    faults = [
        random_fault(draw, names, links or [None], FAULTS_END) for _ in range(draw.randint(1, 4))
    ]
    faults = [
        x | {k: x[k] * period for k in ("at", "until")} for x in faults if None not in x.values()
    ]
    return site, faults, needs_stores


def _cars(draw, name, period):
    delay = draw.choice([0, 1, 4])
    device = {"delay": delay, "update_period": draw.choice([period, 4, 10]), "max_power": 22}
    device |= {"min_power": 1.4, "fallback": draw.choice([0, 1.4]), "phase": draw.randint(0, 9)}
    device["actual"] = draw.choice([{}, {"delay": draw.uniform(0, delay + 4)}, {"ramp": 4}])
    return park(name, 1, **device)


def _store(draw, name, period, limit):
    device = {"update_period": draw.choice([period, 4]), "delay": draw.choice([0, 1, 2])}
    device["actual"] = draw.choice([{}, {"delay": draw.uniform(0, 4)}, {"gain": 0.85}])
    device["charge"] = draw.choice([0.2, 0.5, 0.9])
    return store(name, draw.uniform(0.1, 0.25) * limit, 120, draw.uniform(0.05, 0.5), **device)


def _air_handlers(period):
    device = {"type": "ahu", "count": 4, "delay": 5, "update_period": 5 * period}
    return {"name": "ahu", "p_min": -4, "p_max": 4, "a": 0.3, "circuit": "site", "device": device}


def _building(draw, period, limit, peak):
    """Some jumps follow each other closely, and the last is followed by a long calm."""
    load, time, rows = draw.uniform(0.2, 1) * peak, 0.0, []
    while time < (INSTANTS - 90) * period:
        pv = draw.choice([0, 0, 0.1 * limit])
        rows.append([time, load + pv, pv])
        time += period * draw.choice([draw.uniform(3, 15), draw.uniform(45, 90)])
        load = min(max(load + draw.uniform(-0.5, 0.5) * limit, -0.1 * limit), peak)
    return rows
