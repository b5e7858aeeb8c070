"""Time and memory of `distopt solve` on large fleets, and of `distopt simulate`, with start-up.

The release takes turns with this checkout, and the best of each one's trials counts.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.release import DISTOPT, RELEASE, start, versions
from distopt_ros.core.graphs import family
from distopt_ros.core.problems import Fleet
from distopt_ros.scenario.roster import random_roster
from distopt_ros.solving.central import central_optimum

SIZES = (1_000, 10_000, 100_000, 1_000_000)
DURATIONS = {2400: 5, 86_400: 1}  # s of signal, and trials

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


class Trial(NamedTuple):
    seconds: float
    megabytes: float
    answer: dict


def trial(version: Path, words: list[str]) -> Trial:
    command, began = [sys.executable, "-c", _METER, *DISTOPT, *words], time.perf_counter()
    with start(version, command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        output, errors = run.communicate()
    if run.returncode:
        sys.exit(errors)
    seconds, (answer, peak) = time.perf_counter() - began, output.rstrip().rsplit("\n", 1)
    megabytes = int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Trial(seconds, megabytes, json.loads(answer))


def compare(folders: dict[str, Path], words: list[str], trials: int) -> tuple[str, dict]:
    """The cells of a row, and this checkout's answer."""
    turns = [[trial(each, [*words, "--json"]) for each in folders.values()] for _ in range(trials)]
    old, new = (min(each, key=lambda x: x.seconds) for each in zip(*turns, strict=True))
    cells = (
        f"{new.seconds:.1f} | {new.seconds / old.seconds:.2f} "
        f"| {new.megabytes:,.0f} | {new.megabytes / old.megabytes:.2f}"
    )
    return cells, new.answer


def solve_row(n: int, folder: Path, folders: dict[str, Path]) -> str:
    fleet, demand = write_files(n, folder), 5.0 * n
    words = ["solve", f"{folder}/fleet.csv", f"--graph={folder}/graph.csv", f"--demand={demand}"]
    cells, found = compare(folders, words, trials=3)
    best = fleet.cost.value(central_optimum(fleet, demand).power).sum()
    cost, balance = abs(found["cost"] / best - 1), abs(np.sum(found["setpoints"]) / demand - 1)
    return f"| {n:,} | {cells} | {found['rounds']} | {cost:.0e} | {balance:.0e} |"


def main() -> None:
    measures = f"Seconds | Over {RELEASE}'s | Peak MB | Over {RELEASE}'s"
    print("`dual-newton`, with the fleet and a random graph of two links an agent in CSV files.\n")
    print(f"| Agents | {measures} | Rounds | Relative error of cost | Of demand |")
    print("|--:" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder, versions() as folders:
        for n in SIZES:
            print(solve_row(n, Path(folder), folders), flush=True)
        print(f"\n| Seconds of ring9 | {measures} |\n" + "|--:" * 5 + "|")
        for duration, trials in DURATIONS.items():
            words = ["simulate", "ring9", f"--duration={duration}", f"--out={folder}/out"]
            cells, _ = compare(folders, [*words, "--overwrite"], trials)
            print(f"| {duration:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
