"""Rounds a second of nine agent processes on a ring, against a plain rclpy ring."""

import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.live import live_summary
from distopt_ros.deploy import discovery

ROUNDS, TRIALS = 1500, 5
_ROOT = Path(__file__).resolve().parent.parent


def plain_rate() -> float:
    with ExitStack() as cleanup:
        ring = [
            cleanup.enter_context(
                subprocess.Popen(
                    [sys.executable, "-m", "benchmarks.plain_ring", str(index), "9", str(ROUNDS)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    cwd=_ROOT,
                    env=os.environ | discovery.variables([]),
                )
            )
            for index in range(9)
        ]
        return statistics.median(float(node.stdout.readline()) for node in ring if node.stdout)


def our_rate(recorder: bool = False) -> float:
    """Every round here is one message from each agent to both neighbours, with no tree sums."""
    os.environ["PYTHONPATH"] = str(_ROOT)
    summary = live_summary(
        "random",
        recorder,
        n=9,
        graph="ring",
        algorithm="benchmarks.diffusion:Diffusion",
        options={"rounds": ROUNDS},
        period=4.0,
        duration=12.0,
    )
    if summary["unconverged_instants"]:
        raise RuntimeError("the exchange did not finish its rounds within an instant")
    return float(ROUNDS / summary["latency_median"])


def main() -> None:
    trials = [(plain_rate(), our_rate(), our_rate(recorder=True)) for _ in range(TRIALS)]
    labels = "Plain SingleThreadedExecutor ring", "Agent nodes", "Agent nodes, while recorded"
    baseline = statistics.median(plain for plain, *_ in trials)
    print("| Exchange | Median rounds a second | Range | Ratio |\n|---|---|---|---|")
    for label, rates in zip(labels, zip(*trials, strict=True), strict=True):
        median, spread = statistics.median(rates), f"{min(rates):.0f} to {max(rates):.0f}"
        print(f"| {label} | {median:.0f} | {spread} | {median / baseline:.2f} |")


if __name__ == "__main__":
    main()
