"""The processes that a run has started."""

from pathlib import Path


def children(parent: int) -> dict[int, str]:
    """The command line of each, by its id."""
    pids = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    return {int(pid): Path(f"/proc/{pid}/cmdline").read_text() for pid in pids}
