"""Two fleets of nine processes follow one signal in real time, side by side: errors and memory.

The first is ring9. The second has ring9's costs and limits with ideal devices, and runs the
thesis's three algorithms for a third of the time each. Flags such as --signal go to both.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.processes import executables, resident_mb
from distopt_ros import load_scenario, read_results

SETTLED = 60.0  # s after the start, from which growth in memory is counted


def resident(run: subprocess.Popen[bytes]) -> dict[str, float]:
    """The MB of each of a run's processes, by its executable and its id."""
    found = {}
    with suppress(OSError, TypeError):  # The run is ending.
        for pid, node in executables(run.pid).items():
            found[f"{node} {pid}"] = resident_mb(pid)
    return found


def processor_ticks() -> np.ndarray:
    """Ticks since boot, by use. The last are those that a virtual machine's host withheld."""
    return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=float)


def ideal_scenario() -> str:
    document = load_scenario("ring9").document()
    document["agents"] = [agent | {"devices": []} for agent in document["agents"]]
    return json.dumps(document | {"algorithm": "ratio-consensus,primal-dual,dana"})


def main(flags: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (ideal := Path(folder, "ideal.yaml")).write_text(ideal_scenario())
        runs, command = {}, [sys.executable, "-m", "distopt_ros", "run"]
        for name, scenario in (("ring9", "ring9"), ("ideal", ideal)):
            words = [scenario, *flags, "--namespace", name, "--out", f"{folder}/{name}", "--json"]
            runs[name] = subprocess.Popen([*command, *words], stdout=subprocess.DEVNULL)
        began, ticks, memory = time.monotonic(), processor_ticks(), defaultdict(list)
        while all(run.poll() is None for run in runs.values()):
            time.sleep(10)
            for run in runs.values() if time.monotonic() - began > SETTLED else ():
                for process, megabytes in resident(run).items():
                    memory[process].append(megabytes)
        if any([run.wait() for run in runs.values()]):  # noqa: C419  (wait for both)
            sys.exit("a run failed")
        ticks = processor_ticks() - ticks
        print(f"The host withheld {ticks[-1] / ticks.sum():.1%} of the processors' time.\n")
        print("| Algorithm | Instants | NMSE | Rounds | Median latency | Missed | Not converged |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for results in (read_results(f"{folder}/{name}") for name in runs):
            for name, each in results.summary["algorithms"].items():
                own = np.array(results.algorithms) == name
                latency = 1e3 * np.nanmedian(results.latency[own])
                solver = f"{each['instants']:,} | {each['nmse']:.0e} | {each['rounds_mean']:.1f}"
                late = f"{results.missed[own].sum()} | {each['unconverged_instants']}"
                print(f"| `{name}` | {solver} | {latency:.0f} ms | {late} |")
        print(f"\nring9's PJM score: {read_results(f'{folder}/ring9').summary['pjm_score']}")
    for node in ("agent", "monitor", "recorder"):
        # The last sample may be of a monitor that is writing its report.
        traces = [
            mb[:-1] for process, mb in memory.items() if process.split()[0] == node and mb[1:]
        ]
        if traces:
            size = f"{min(map(min, traces)):.0f} to {max(map(max, traces)):.0f} MB"
            print(f"{node}: {size}, varying by up to {max(map(np.ptp, traces)):.1f} MB")


if __name__ == "__main__":
    main(sys.argv[1:])
