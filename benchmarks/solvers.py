"""Rounds and time to NMSE 1e-8 from a cold start, beside CVXPY and DISROPT.

Times are multiples of CVXPY's on the same problem. DISROPT needs the `bench` extra.
"""

import importlib.util
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import cvxpy as cp
import numpy as np

from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.algorithms.registry import BUILT_IN, find_algorithm
from distopt_ros.core.arrays import Floats
from distopt_ros.core.graphs import Graph, family
from distopt_ros.core.problems import Fleet
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.scenario.roster import random_roster
from distopt_ros.solving.central import central_optimum, proportional_shares
from distopt_ros.solving.solver import Solver

GOAL = 1e-8
MOST_ROUNDS = 100_000
DISROPT_ROUNDS = 1000
LOAD = 0.75  # of the fleet's greatest power, so that some limits bind

Row = tuple[str, str, float, float]  # the method, its rounds, its NMSE and its seconds


def nmse(power: Floats, best: Floats) -> float:
    return float(np.mean((power - best) ** 2) / np.mean(best**2))


def fastest(work: Callable[[], object]) -> float:
    """The least time of up to 20 tries, within about a second."""
    times: list[float] = []
    while len(times) < 20 and sum(times) < 1:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def aim(algorithm: type[Algorithm], fleet: Fleet, demand: float) -> tuple[Floats, str]:
    """What the algorithm tends to, and a note if that is not the optimum."""
    if not algorithm.minimises_cost:
        return proportional_shares(fleet, demand), " (ignores costs)"
    if algorithm.respects_limits:
        return central_optimum(fleet, demand).power, ""
    wide = np.full(len(fleet), 1e9)
    return central_optimum(Fleet(fleet.cost, -wide, wide), demand).power, " (ignores limits)"


def distributed(name: str, given: dict, fleet: Fleet, graph: Graph, demand: float) -> Row:
    """The rounds after which the error stays below the goal. Tuning is offline, and not timed."""
    algorithm = find_algorithm(name)
    tight = {"tolerance": 1e-7} if "tolerance" in algorithm.defaults else {}
    solver = Solver(fleet, graph, name, tight | given)
    best, note = aim(algorithm, fleet, demand)
    trace = []

    def watch(rounds: int, state: Algorithm) -> None:
        trace.append((rounds, nmse(state.power, best)))

    def cold_run() -> None:
        solver.algorithm = solver.form(solver.setup(np.arange(graph.n)))
        solver.run(demand, rounds)

    solver.run(demand, MOST_ROUNDS, watch)
    watch(solver.rounds, solver.algorithm)
    last_above = max(k for k, (_, error) in enumerate(trace) if not error <= GOAL)
    rounds, error = trace[min(last_above + 1, len(trace) - 1)]
    seconds = fastest(cold_run)
    words = ["textbook" if value is False else value for value in given.values()]
    shown = f"{rounds:,}" if error <= GOAL else f"over {MOST_ROUNDS:,}"
    return ", ".join([f"`{name}`", *words]) + note, shown, error, seconds


def variants() -> Iterator[tuple[str, dict]]:
    for name in sorted(BUILT_IN, key=lambda name: name != "dual-newton"):
        algorithm = find_algorithm(name)
        if algorithm.problem == "convex":
            weights = [{}, {"weights": "xiao-boyd"}] if name == "gradient" else [{}]
            forms = [{}, {"accelerate": False}] if "accelerate" in algorithm.defaults else [{}]
            yield from ((name, first | second) for first, second in product(weights, forms))


def with_cvxpy(fleet: Fleet, demand: float) -> Floats:
    p = cp.Variable(len(fleet))
    cost = fleet.cost.a / 2 @ cp.square(p) + fleet.cost.b @ p
    limits = [cp.sum(p) == demand, p >= fleet.p_min, p <= fleet.p_max]
    cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
    return p.value


def with_disropt(fleet: Fleet, graph: Graph, demand: float) -> Row:
    """Its dual subgradient method, one thread an agent, with queues in place of MPI."""
    import mpi4py

    mpi4py.rc.initialize = False
    from disropt.agents import Agent
    from disropt.algorithms import DualSubgradientMethod
    from disropt.communicators import Communicator
    from disropt.functions import QuadraticForm, Variable
    from disropt.problems import ConstraintCoupledProblem

    n, links = graph.n, graph.neighbours()
    mail = {(i, j): queue.SimpleQueue() for i in range(n) for j in links[i]}

    class Queues(Communicator):
        def __init__(self, rank: int) -> None:
            self.rank, self.size = rank, n

        def neighbors_exchange(self, sent, senders, recipients, *_):
            for j in recipients:
                mail[self.rank, j].put(sent)
            return {j: mail[j, self.rank].get(timeout=60) for j in senders}

    def run(i: int) -> float:
        weights = {j: 1 / (1 + max(len(links[i]), len(links[j]))) for j in links[i]}  # Metropolis
        agent, p = Agent(list(links[i]), list(links[i]), Queues(i), weights), Variable(1)
        cost = QuadraticForm(p, np.array([[fleet.cost.a[i] / 2]]), np.array([[fleet.cost.b[i]]]))
        limits = [p >= np.array([[fleet.p_min[i]]]), p <= np.array([[fleet.p_max[i]]])]
        sides = np.array([[1.0, -1.0]])  # It takes inequalities only, so the balance is two.
        agent.set_problem(ConstraintCoupledProblem(cost, limits, sides @ p - sides.T * demand / n))
        method = DualSubgradientMethod(agent, np.zeros((2, 1)))
        method.run(DISROPT_ROUNDS, stepsize=lambda k: 0.1 / (k + 1) ** 0.6)
        return method.get_result()[1].item()

    start = time.perf_counter()
    with ThreadPoolExecutor(n) as pool:
        power = np.array(list(pool.map(run, range(n))))
    seconds, error = time.perf_counter() - start, nmse(power, central_optimum(fleet, demand).power)
    shown = f"{'at most' if error <= GOAL else 'over'} {DISROPT_ROUNDS:,}"
    return "DISROPT, dual subgradient", shown, error, seconds


def compare(title: str, fleet: Fleet, graph: Graph, disropt: bool) -> None:
    demand = LOAD * float(fleet.p_max.sum())
    best = central_optimum(fleet, demand).power
    baseline = fastest(lambda: with_cvxpy(fleet, demand))
    rows = [distributed(name, given, fleet, graph, demand) for name, given in variants()]
    if disropt:
        rows.append(with_disropt(fleet, graph, demand))
    rows += [
        ("`central` (the reference)", "", 0, fastest(lambda: central_optimum(fleet, demand))),
        ("CVXPY with Clarabel", "", nmse(with_cvxpy(fleet, demand), best), baseline),
    ]
    bound = int((best == fleet.p_max).sum())
    print(f"{title}, {bound} at a limit. CVXPY took {1e3 * baseline:.1f} ms.\n")
    print("| Method | Rounds to NMSE 1e-8 | NMSE then | Time / CVXPY's |\n|---|--:|--:|--:|")
    for label, rounds, error, seconds in rows:
        ratio = float(f"{seconds / baseline:.2g}")
        print(f"| {label} | {rounds} | {error:.1e} | {ratio:,g} |")
    print(flush=True)


def main() -> None:
    ring9, disropt = load_scenario("ring9"), importlib.util.find_spec("disropt") is not None
    compare("The ring of nine", ring9.roster.fleet, ring9.graph, disropt)
    if not disropt:
        print("DISROPT is left out; `pip install -e '.[bench]'` adds it.\n")
    title = "100 agents on a random graph of 400 links"
    compare(title, random_roster(100, 0).fleet, family("random", 100, edges=400), disropt=False)


if __name__ == "__main__":
    main()
