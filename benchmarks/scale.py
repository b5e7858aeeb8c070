"""Time and memory of `distopt solve` on large fleets, from starting Python to the last setpoint."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from distopt_ros.core.graphs import family
from distopt_ros.core.problems import Fleet
from distopt_ros.scenario.roster import random_roster
from distopt_ros.solving.central import central_optimum

SIZES = (1_000, 10_000, 100_000, 1_000_000)

# A child starts with its parent's peak memory, so a small go-between starts the command.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_files(n: int, folder: Path) -> Fleet:
    fleet = random_roster(n, seed=0).fleet
    with (folder / "fleet.csv").open("w") as file:
        file.write("name,p_min,p_max,a,b\n")
        rows = enumerate(np.c_[fleet.p_min, fleet.p_max, fleet.cost.a, fleet.cost.b].tolist())
        file.writelines(f"agent{k},{','.join(map(repr, row))}\n" for k, row in rows)
    with (folder / "graph.csv").open("w") as file:
        file.write("from,to\n")
        file.writelines(f"agent{i},agent{j}\n" for i, j in family("random", n).edges.tolist())
    return fleet


def measure(n: int, folder: Path) -> str:
    fleet, demand = write_files(n, folder), 5.0 * n
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "distopt_ros", "solve"]
    command += [folder / "fleet.csv", "--graph", folder / "graph.csv", f"--demand={demand}"]
    start = time.perf_counter()
    output = subprocess.run([*command, "--json"], stdout=subprocess.PIPE, check=True).stdout
    seconds = time.perf_counter() - start
    answer, peak = output.splitlines()
    found = json.loads(answer)
    megabytes = int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
    best = fleet.cost.value(central_optimum(fleet, demand).power).sum()
    cost, balance = abs(found["cost"] / best - 1), abs(np.sum(found["setpoints"]) / demand - 1)
    return (
        f"| {n:,} | {seconds:.1f} | {megabytes:,.0f} | {found['rounds']} "
        f"| {cost:.0e} | {balance:.0e} |"
    )


def main() -> None:
    print("`dual-newton`, with the fleet and a random graph of two links an agent in CSV files.\n")
    print("| Agents | Seconds | Peak MB | Rounds | Relative error of cost | Of demand |")
    print("|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for n in SIZES:
            print(measure(n, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
