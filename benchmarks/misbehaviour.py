"""ring9 with devices that are not what their entries say, beside a fleet that was told."""

import argparse
import math
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.fleets import Keys, ring9, unlike_batteries
from distopt_ros import load_scenario, simulate
from distopt_ros.grid.devices import DEVICE_TYPES
from distopt_ros.results.market.scores import pjm_score

HOUR = 3600


def late(factor: float | None, seed: int, told: bool) -> Keys:
    """Every delay times the factor, or times one of its own between a half and four."""
    rng, changes = np.random.default_rng(seed), {}
    for agent in ring9()["agents"]:
        own = factor or 0.5 * 8 ** rng.random()
        delay = math.ceil(own * DEVICE_TYPES[agent["device"]["type"]].defaults["delay"])
        changes[agent["name"]] = {"delay": delay} if told else {"actual": {"delay": delay}}
    return ring9(**changes)


def second_hour(fleet: Keys, run: Keys) -> float:
    results = simulate(load_scenario(fleet, duration=2 * HOUR, **run))
    return pjm_score(
        results.target[HOUR:], results.delivered[HOUR:], 1.0, results.scored_capacity
    ).total


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("signal", nargs="?", help="a signal file; default: synthetic signals")
    parser.add_argument("--runs", type=int, default=2, help="of two hours each, one after another")
    args = parser.parse_args(words)
    runs = [
        {"signal": args.signal, "signal_start": 2 * HOUR * k} if args.signal else {"seed": k}
        for k in range(args.runs)
    ]
    with ProcessPoolExecutor(2) as pool:
        print("| True delays | Told | Learning | Greatest loss |\n|---|--:|--:|--:|")
        for label, factor in {"Half": 0.5, "Four times": 4, "Each its own": None}.items():
            fleets = ([late(factor, k, told) for k in range(args.runs)] for told in (True, False))
            told, learning = (np.array(list(pool.map(second_hour, x, runs))) for x in fleets)
            cells = told.mean(), learning.mean(), (told - learning).max()
            print(f"| {label} | " + " | ".join(f"{cell:.3f}" for cell in cells) + " |", flush=True)
    print("\n| 100 batteries, seed | RMSE | Mean rounds | Most rounds |\n|---|--:|--:|--:|")
    for seed, run in enumerate(runs):
        found = simulate(load_scenario(unlike_batteries(seed=seed), duration=HOUR, **run)).summary
        cells = f"{found['rmse']:.3f} | {found['rounds_mean']:.1f} | {found['rounds_max']:.0f}"
        print(f"| {seed} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
