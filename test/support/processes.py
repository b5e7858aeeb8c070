"""The processes that a run has started."""

from contextlib import suppress
from pathlib import Path


def children(process):
    """The command line of each, by its id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # It has just ended.
            parent = (folder / "stat").read_text().rpartition(")")[2].split()[1]
            if int(parent) == process.pid:
                found[int(folder.name)] = (folder / "cmdline").read_bytes()
    return found
