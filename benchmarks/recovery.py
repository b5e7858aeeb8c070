"""kill -9 of each agent of a ring of nine processes in turn, and its restart, over DDS."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.processes import children
from distopt_ros.results.folder import read_output
from distopt_ros.scenario.roster import random_roster
from distopt_ros.solving.central import central_optimum

AGENTS, DEAD, TURN = 9, 5, 13.11  # s; the odd turn moves the kill through the instant


def _pid_of(supervisor: int, node: str) -> int:
    named = f"__node:={node}\0"
    return next(pid for pid, command in children(supervisor).items() if named in command)


def _run(out: str) -> None:
    command = [sys.executable, "-m", "distopt_ros", "run", "ring9", f"--n={AGENTS}", "--respawn"]
    command += [f"--duration={round(AGENTS * TURN) + 4}", "--out", out]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        assert run.stderr is not None
        next(line for line in run.stderr if line.startswith("t "))  # The signal has begun.
        for agent in range(AGENTS):
            run.send_signal(signal.SIGSTOP)  # This holds back the restart.
            try:
                os.kill(_pid_of(run.pid, f"agent{agent}"), signal.SIGKILL)
                time.sleep(DEAD)
            finally:
                run.send_signal(signal.SIGCONT)
            time.sleep(TURN - DEAD)
        run.communicate(timeout=60)


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        _run(out)
        record = read_output(Path(out))
    fleet, setpoints = random_roster(AGENTS, seed=0).fleet, record.setpoints

    def instants_until_optimal(start: int, members: list[int]) -> int:
        """Counting the one at `start` as the first."""
        for instant in range(start, len(setpoints)):
            best = central_optimum(fleet.select(np.array(members)), record.target[instant]).power
            if np.allclose(setpoints[instant, members], best, rtol=0, atol=1e-8):
                return instant - start + 1
        raise RuntimeError("the fleet did not return to the optimum")

    print("| Killed | Instants to take over | From discovery to the optimum |\n|---|---|---|")
    for agent in range(AGENTS):
        death = int(np.argmax(np.isnan(setpoints[:, agent])))
        back = f"neighbour agent{agent} is back"
        found = next(int(e.time) for e in record.events if e.text == back and e.time > death)
        takeover = instants_until_optimal(death, [k for k in range(AGENTS) if k != agent])
        print(f"| agent{agent} | {takeover} | {instants_until_optimal(found, [*range(AGENTS)])} |")


if __name__ == "__main__":
    main()
