"""From the reference to the last setpoint over DDS, with the monitor and the recorder running.

ring9 and the release's ring9 run at the same time, so that the host's moods strike both alike.
"""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.fleets import unlike_batteries
from benchmarks.release import RELEASE, versions
from benchmarks.watched import Watched, use_table, watched

DURATION, TRIALS = 60, 3


def row(label: str, runs: list[Watched]) -> str:
    def mean(key: str) -> float:
        return float(np.mean([run.summary.get(key, 0) for run in runs]))

    times = 1000 * np.concatenate([run.latencies for run in runs])
    missed = sum(run.summary["missed_deadlines"] for run in runs)
    return (
        f"| {label} | {mean('rounds_mean'):.1f} | {mean('background_rounds_mean'):.1f} "
        f"| {np.median(times):.1f} ms | {times.max():.0f} ms | {missed} | {mean('nmse'):.0e} |"
    )


def main() -> None:
    print("| Fleet | Rounds | In the background | Median | Greatest | Missed deadlines | NMSE |")
    print("|---" * 7 + "|")
    with versions() as folders, tempfile.TemporaryDirectory() as scratch:
        with ThreadPoolExecutor() as pool:
            trials = [
                list(pool.map(lambda each: watched(each, ["ring9"], DURATION), folders.values()))
                for _ in range(TRIALS)
            ]
        before, now = map(list, zip(*trials, strict=True))
        print(row(f"ring9 at {RELEASE}", before), row("ring9", now), sep="\n", flush=True)
        (unlike := Path(scratch, "unlike.yaml")).write_text(json.dumps(unlike_batteries()))
        for label, words in {
            "28 agents, a process each": ["random", "--n=28", "--agents-per-process=1"],
            "100 agents in 4 processes": ["random", "--n=100"],
            "100 batteries of unlike timing": [str(unlike)],
        }.items():
            print(row(label, [watched(folders["now"], words, DURATION)]), flush=True)
    ratios = (np.median(new.latencies) / np.median(old.latencies) for old, new in trials)
    print("\nring9's median over the release's:", ", ".join(f"{each:.2f}" for each in ratios))
    print(f"\n{use_table({'ring9': now[-1], f'ring9 at {RELEASE}': before[-1]})}")


if __name__ == "__main__":
    main()
