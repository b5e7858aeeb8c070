"""On/off dispatch: cost above the exact optimum, and the time for 10,000 units."""

import time

import numpy as np

from distopt_ros import OnOffSolution, solve_on_off
from distopt_ros.core.costs.on_off import OnOffProblem
from distopt_ros.solving.on_off.instances import hard_instance, thesis_instance
from distopt_ros.solving.on_off.search import branch_and_bound

INSTANCES, UNITS, LARGE = 100, 50, 10_000
KINDS = {
    "thesis": (thesis_instance, ("binary-price", "greedy", "nnn")),
    "hard": (hard_instance, ("binary-price", "greedy")),
}


def dispatch(problem: OnOffProblem, algorithm: str) -> OnOffSolution:
    power, cost, demand, penalty = problem
    return solve_on_off(power, cost, demand, penalty=penalty, algorithm=algorithm)


def quality(problems: list[OnOffProblem], best: np.ndarray, algorithm: str) -> dict[str, float]:
    solutions = [dispatch(problem, algorithm) for problem in problems]
    excess = 100 * (np.array([solution.cost for solution in solutions]) / best - 1)
    return {
        "mean_excess_percent": float(excess.mean()),
        "worst_excess_percent": float(excess.max()),
        "optimal": int((excess < 1e-9).sum()),
        "mean_gap_percent": float(np.mean([100 * s.gap / s.cost for s in solutions])),
        "mean_rounds": float(np.mean([solution.rounds for solution in solutions])),
    }


def speed(problem: OnOffProblem) -> dict[str, float]:
    start = time.perf_counter()
    solution = dispatch(problem, "binary-price")
    seconds = time.perf_counter() - start
    gap = 100 * solution.gap / solution.cost
    return {"seconds": seconds, "gap_percent": gap, "rounds": solution.rounds}


def run() -> dict[str, object]:
    results: dict[str, object] = {}

    def report(name: str, figures: dict[str, float]) -> None:
        results[name] = figures
        print(f"{name}:", ", ".join(f"{k} {v:.6g}" for k, v in figures.items()), flush=True)

    for kind, (make, algorithms) in KINDS.items():
        problems = [make(UNITS, seed) for seed in range(INSTANCES)]
        best = np.array([problem.value(branch_and_bound(problem)) for problem in problems])
        for algorithm in algorithms:
            report(f"{kind}, {algorithm}", quality(problems, best, algorithm))
        report(f"{kind}, binary-price, {LARGE:,} units", speed(make(LARGE, 0)))
    return results


if __name__ == "__main__":
    run()
