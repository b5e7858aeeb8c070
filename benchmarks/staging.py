"""The staging schemes on ring9, staggered and not, beside the limit that knows the future."""

import argparse
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.fleets import Keys, ring9
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.results.market.scores import tracking_figures
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.sim.simulate import simulate

TOGETHER = ring9(ahu={"groups": 1}, v1g={"groups": 1})
CASES = [
    *((scheme, "none", TOGETHER) for scheme in SCHEMES),
    ("delay-aware", "6 of chargers", ring9(ahu={"groups": 1}, v1g={"groups": 6})),
    ("delay-aware", "17 of each", ring9(ahu={"groups": 17}, v1g={"groups": 17})),
    ("delay-aware", "auto", ring9()),
]


def summary(fleet: Keys, scheme: str, run: Keys) -> Keys:
    return simulate(load_scenario(fleet, staging=scheme, **run)).summary


def clairvoyant(scenario: Scenario) -> dict[str, float]:
    """Least squares over every command at once. It ignores costs, whole units and charge."""
    targets, period = scenario.signal.series(), scenario.timing.period
    instants, total, limits = np.arange(len(targets)), cp.Constant(0.0), []
    for device in (device for own in scenario.roster.devices for device in own):
        delay, every, phase = device.cadence(period)
        acting = np.maximum((instants - delay - phase) // every + 1, 0)
        commands = cp.Variable(acting[-1] + 1)
        total += cp.multiply(instants >= delay, commands[acting])
        limits += [device.p_min <= commands, commands <= device.p_max]
    cp.Problem(cp.Minimize(cp.sum_squares(total - targets)), limits).solve(cp.CLARABEL)
    middle, capacity = scenario.constants.middle, scenario.keys.beta * scenario.constants.capacity
    return tracking_figures(targets - middle, total.value - middle, period, capacity)


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("signals", nargs="*", help="signal files; default: three synthetic ones")
    parser.add_argument("--hours", type=int, help="take this many hours of each file, one by one")
    args = parser.parse_args(words)
    hours = [{"signal_start": 3600 * k, "duration": 3600} for k in range(args.hours or 0)]
    runs = [{"signal": path} | hour for path in args.signals for hour in hours or [{}]]
    runs = runs or [{"seed": seed} for seed in range(3)]
    with ProcessPoolExecutor(2) as pool:
        rows = {
            f"{scheme} | {groups}": list(pool.map(partial(summary, fleet, scheme), runs))
            for scheme, groups, fleet in CASES
        }
    ideal = [clairvoyant(load_scenario(TOGETHER, **run)) for run in runs]
    rows["knowing the future | none"] = ideal
    print("| Scheme | Groups | Mean RMSE | Mean pjm_score | Least |\n|---|---|---|---|---|")
    for label, figures in rows.items():
        errors, scores = ([each[key] for each in figures] for key in ("rmse", "pjm_score"))
        cells = statistics.mean(errors), statistics.mean(scores), min(scores)
        print(f"| {label} | " + " | ".join(f"{cell:.3f}" for cell in cells) + " |")


if __name__ == "__main__":
    main()
