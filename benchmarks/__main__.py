"""Runs the named benchmarks, or the usual ones, each in a process of its own."""

import subprocess
import sys

USUAL = (
    "solvers",
    "passes",
    "scale",
    "circuits",
    "working_day",
    "exchange",
    "latency",
    "capacity",
    "recovery",
    "staging",
    "misbehaviour",
    "signal_statistics",
    "on_off",
    "network_design",
)
ON_REQUEST = ("namespaces", "endurance", "weeks")  # The first needs root; the others are long.


def main(names: list[str]) -> int:
    if unknown := set(names) - {*USUAL, *ON_REQUEST}:
        sys.exit(f"no benchmark {min(unknown)!r}; there are {', '.join(USUAL + ON_REQUEST)}")
    failures = 0
    for name in names or USUAL:
        print(f"\n## {name}\n", flush=True)
        failures += subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
