"""The processes that a run has started."""

import os
import re
from pathlib import Path


def children(parent: int) -> dict[int, str]:
    """The command line of each, by its id."""
    pids = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    return {int(pid): Path(f"/proc/{pid}/cmdline").read_text() for pid in pids}


def executables(parent: int) -> dict[int, str]:
    """Such as agent or monitor, by the id of each process."""
    return {pid: re.search(r"nodes\.(\w+)", text)[1] for pid, text in children(parent).items()}


def resident_mb(pid: int) -> float:
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


def processor_seconds(pid: int) -> float:
    """Of all its threads, DDS's too."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
