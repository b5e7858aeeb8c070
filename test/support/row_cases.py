"""Random fleets under circuits, and independent optima for those and for MATPOWER's lines."""

import re

from support.convex_cases import Exponential, cvxpy_term

import cvxpy as cp
import numpy as np
from scipy import sparse

from distopt_ros import Circuit, Fleet, PiecewiseLinear, Quadratic, combine

TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def random_cost(rng, kinds):
    kind = rng.choice(kinds)
    if kind == "quadratic":
        return Quadratic(10 ** rng.uniform(-2, 1), rng.uniform(-5, 5))
    if kind == "linear":
        return Quadratic(rng.choice([0, 0, 0, 1e-9]), rng.choice([1.0, 2.0, rng.uniform(-5, 5)]))
    if kind == "curved":
        return Exponential(rng.uniform(0.05, 0.2))
    powers = np.linspace(-12, 12, 5)
    values = np.cumsum(np.r_[0, np.sort(rng.integers(-4, 5, 4)) * np.diff(powers)])
    return PiecewiseLinear([np.column_stack([powers, values])])


def random_site(seed, overlapping=False, kinds=None):
    """A fleet, circuits that often bind, and a demand that they allow."""
    rng = np.random.default_rng(seed)
    n, count = rng.integers(2, 25), rng.integers(1, 8)
    mixes = ["quadratic"], ["linear"], ["quadratic", "linear", "piecewise"], ["curved", "linear"]
    kinds = kinds or mixes[seed % len(mixes)]
    low = rng.uniform(-12, 2, n)
    high = low + rng.uniform(0, 10, n) * (rng.random(n) > 0.1)
    fleet = Fleet.of(combine([random_cost(rng, kinds) for _ in range(n)]), low, high)
    homes = rng.integers(-1, count, n)
    groups = [(homes == k, rng.integers(-1, k) if k else -1) for k in range(count)]
    if overlapping:
        phases = rng.integers(0, 3, n)
        groups += [(phases == k, -1) for k in range(3)] + [(rng.random(n) < 0.5, -1)]
    feasible, loads = rng.uniform(low, high), rng.uniform(0, 3, len(groups))
    loose = [
        Circuit(f"c{k}", np.flatnonzero(own), f"c{up}" if up >= 0 else None, load=loads[k])
        for k, (own, up) in enumerate(groups)
    ]
    circuits = []
    for circuit in loose:
        agents, load = whole(circuit, loose)
        drawn = load - feasible[agents].sum()
        most = (max(x, 0) + rng.choice([0, 1, 5]) * rng.random() for x in (drawn, -drawn))
        limits = [limit if rng.random() < 0.8 else None for limit in most]
        circuits.append(
            Circuit(circuit.name, circuit.members, circuit.parent, *limits, circuit.load)
        )
    return fleet, circuits, float(feasible.sum())


def whole(circuit, circuits):
    """Its agents and its load, with those of the circuits in it."""
    inner = [whole(each, circuits) for each in circuits if each.parent == circuit.name]
    agents = {*circuit.members, *(agent for members, _ in inner for agent in members)}
    return sorted(agents), circuit.load + sum(load for _, load in inner)


def overload(circuits, power):
    worst = 0.0
    for circuit in circuits:
        agents, load = whole(circuit, circuits)
        drawn = load - power[agents].sum()
        for limit, flow in ((circuit.max_import, drawn), (circuit.max_export, -drawn)):
            worst = worst if limit is None else max(worst, flow - limit)
    return worst


def cvxpy_site(fleet, circuits, demand):
    """The powers, the cost, and each agent's price."""
    p, own = cp.Variable(len(fleet)), cp.Variable(len(fleet))
    terms = [cvxpy_term(fleet.cost.select(np.array([k])), own[k]) for k in range(len(fleet))]
    rules = [own == p, cp.sum(p) == demand, own >= fleet.p_min, own <= fleet.p_max]
    for circuit in circuits:
        agents, load = whole(circuit, circuits)
        drawn = load - np.isin(np.arange(len(fleet)), agents) @ p
        rules += [drawn <= circuit.max_import] if circuit.max_import is not None else []
        rules += [-drawn <= circuit.max_export] if circuit.max_export is not None else []
    problem = cp.Problem(cp.Minimize(sum(terms)), rules)
    problem.solve(cp.CLARABEL, **TIGHT)
    return p.value, problem.value, -rules[0].dual_value


def dc_opf(path, scale=1.0):
    """The cost and the generators' prices, by bus angles, from a plain case of polynomial costs."""
    text = re.sub(r"%.*", "", path.read_text())
    bus, gen, branch, costs = (
        np.array([row.split() for row in re.findall(r"[^;\n]*\d[^;\n]*", body)], dtype=float)
        for name in ("bus", "gen", "branch", "gencost")
        for body in re.findall(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.S)
    )
    base = float(re.search(r"baseMVA\s*=\s*([\d.]+)", text)[1])
    costs, gen, branch = costs[gen[:, 7] > 0], gen[gen[:, 7] > 0], branch[branch[:, 10] > 0]
    index = {number: k for k, number in enumerate(bus[:, 0])}

    def at(numbers):
        places = [index[number] for number in numbers], np.arange(len(numbers))
        return sparse.csr_matrix((np.ones(len(numbers)), places), (len(bus), len(numbers)))

    p, angle, flow = cp.Variable(len(gen)), cp.Variable(len(bus)), cp.Variable(len(branch))
    ends, rated = at(branch[:, 0]) - at(branch[:, 1]), np.flatnonzero(branch[:, 5])
    reactance = branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8])
    rules = [
        at(gen[:, 0]) @ p - ends @ flow == (scale * bus[:, 2] + bus[:, 4]) / base,
        cp.multiply(reactance, flow) == ends.T @ angle - np.radians(branch[:, 9]),
        *(angle[0] == 0, cp.abs(flow[rated]) <= branch[rated, 5] / base),
        *(p >= gen[:, 9] / base, p <= gen[:, 8] / base),
    ]
    cost = costs[:, 4] @ cp.square(base * p) + costs[:, 5] @ (base * p) + costs[:, 6].sum()
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve(cp.CLARABEL, **TIGHT)
    return problem.value, -(at(gen[:, 0]).T @ rules[0].dual_value) / base
