"""How many agents two cores hold at 1 Hz, and what happens beyond that."""

import sys

import numpy as np

from benchmarks.release import RELEASE, versions
from benchmarks.watched import Watched, use_table, watched

SIZES, DURATION = (300, 400, 500, 600, 1000), 60


def row(label: str, run: Watched) -> str:
    found = run.summary
    skipped = found.get("skipped_instants", 0)
    converged = found["instants"] - skipped - found["unconverged_instants"]
    median = np.median(run.latencies) if run.latencies else np.nan
    return (
        f"| {label} | {run.start_up:.0f} s | {converged} | {skipped} "
        f"| {found['unconverged_instants']} | {found['missed_deadlines']:,} | {median:.2f} s "
        f"| {run.nmse:.0e} |"
    )


def main(sizes: list[int]) -> None:
    print("| Agents | Start-up | Converged | Skipped | Not converged | Missed | Latency | NMSE |")
    print("|--:" * 8 + "|")
    runs = {}
    with versions() as folders:
        for n in sizes or SIZES:
            runs[f"{n:,}"] = watched(folders["now"], ["random", f"--n={n}"], DURATION)
            print(row(f"{n:,}", runs[f"{n:,}"]), flush=True)
        if not sizes:
            released = watched(folders[RELEASE], ["random", "--n=300"], DURATION)
            print(row(f"300 at {RELEASE}", released))
    print(f"\n{use_table(runs)}")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]])
