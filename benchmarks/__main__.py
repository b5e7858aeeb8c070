"""Runs the named benchmarks, or all that need no root, each in a process of its own."""

import subprocess
import sys

USUAL = (
    "solvers",
    "scale",
    "exchange",
    "latency",
    "recovery",
    "staging",
    "on_off",
    "network_design",
)
NEED_ROOT = ("namespaces",)


def main(names: list[str]) -> int:
    if unknown := set(names) - {*USUAL, *NEED_ROOT}:
        sys.exit(f"no benchmark {min(unknown)!r}; there are {', '.join(USUAL + NEED_ROOT)}")
    failures = 0
    for name in names or USUAL:
        print(f"\n## {name}\n", flush=True)
        failures += subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
