"""What circuits cost: each figure stands beside the same job without them, in the same run."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.live import live_summary
from distopt_ros import load_scenario, simulate
from distopt_ros.scenario.roster import random_roster

AGENTS, CIRCUITS = 10_000, 100
SHAPES = {
    "side by side in one": lambda k: 0,
    "as a binary tree": lambda k: (k - 1) // 2,
    "each in the last": lambda k: k - 1,
}


def write_site(folder: Path, parents: list[int]) -> None:
    """Each circuit may import what those in it may, and a part of its own members' range."""
    fleet, rng = random_roster(AGENTS, seed=0).fleet, np.random.default_rng(0)
    homes = rng.integers(CIRCUITS, size=AGENTS)
    table = np.c_[fleet.p_min, fleet.p_max, fleet.cost.a, fleet.cost.b].tolist()
    rows = [f"agent{k},{','.join(map(repr, row))}" for k, row in enumerate(table)]
    (folder / "plain.csv").write_text("\n".join(["name,p_min,p_max,a,b", *rows]))
    wired = (f"{row},c{home}" for row, home in zip(rows, homes, strict=True))
    (folder / "wired.csv").write_text("\n".join(["name,p_min,p_max,a,b,circuit", *wired]))
    limits = np.bincount(homes, fleet.p_max) * rng.uniform(0.05, 0.35, CIRCUITS)
    for k in range(CIRCUITS - 1, 0, -1):
        limits[parents[k]] += limits[k]
    limits[0] = 1e6
    lines = [f"c{k},{f'c{parents[k]}' * bool(k)},{limit}," for k, limit in enumerate(limits)]
    (folder / "circuits.csv").write_text("\n".join(["name,parent,max_import,max_export", *lines]))


def solved(folder: Path, *words: str) -> tuple[float, dict]:
    command = [sys.executable, "-m", "distopt_ros", "solve", *words, "--json", "--demand=-20000"]
    start = time.perf_counter()
    output = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - start, json.loads(output)


def scale() -> None:
    print(f"| {CIRCUITS} circuits | Seconds | Times as long as none | Binding | Cost off by |")
    print("|---|--:|--:|--:|--:|")
    for label, parent in SHAPES.items():
        with tempfile.TemporaryDirectory() as name:
            write_site(folder := Path(name), list(map(parent, range(CIRCUITS))))
            wired = "wired.csv", "--circuits", "circuits.csv"
            plain, (seconds, found) = solved(folder, "plain.csv")[0], solved(folder, *wired)
            best = solved(folder, *wired, "--algorithm", "central")[1]["cost"]
        figures = f"{seconds:.1f} | {seconds / plain:.1f} | {len(found['binding'])}"
        print(f"| {label} | {figures} | {abs(found['cost'] / best - 1):.0e} |", flush=True)


def running() -> None:
    print("\n| Scenario | Rounds | Seconds to simulate | Rounds over DDS | Latency | Missed |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in ("ring9", "ring9_circuits"):
        start = time.perf_counter()
        rounds = simulate(load_scenario(name)).summary["rounds_mean"]
        seconds, live = time.perf_counter() - start, live_summary(name, duration=120)
        latency = (
            f"{1000 * live['latency_median']:.0f} ms, at most {1000 * live['latency_max']:.0f}"
        )
        over_dds = f"{live['rounds_mean']:.1f} | {latency} | {live['missed_deadlines']}"
        print(f"| `{name}` | {rounds:.1f} | {seconds:.1f} | {over_dds} |", flush=True)


if __name__ == "__main__":
    scale()
    running()
