"""`distopt run` of either version, with its latency and what its processes use."""

import json
import subprocess
import tempfile
import time
import uuid
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.processes import executables, processor_seconds, resident_mb
from benchmarks.release import DISTOPT, start
from distopt_ros import read_results
from distopt_ros.files.bags import read_messages

_SETTLED = 5  # s after the signal's start, and before its end, between which use is measured


class Use(NamedTuple):
    processes: int
    megabytes: float  # resident, of each
    share: float  # of one core, of each


class Watched(NamedTuple):
    summary: dict[str, Any]
    latencies: list[float]  # s from the stamp of each reference to that of its last setpoint
    nmse: float  # of the instants that converged
    start_up: float  # s
    use: dict[str, Use]  # by executable


def watched(version: Path, words: list[str], duration: int) -> Watched:
    """It has a namespace of its own, so that two can run at once."""
    with tempfile.TemporaryDirectory() as folder:
        out, log, began = Path(folder, "out"), Path(folder, "log"), time.monotonic()
        command = [*DISTOPT, "run", *words, f"--duration={duration}", f"--out={out}"]
        command.append(f"--namespace=fleet{uuid.uuid4().hex}")
        with (
            log.open("w") as errors,
            start(version, command, stdout=subprocess.DEVNULL, stderr=errors) as run,
        ):
            while run.poll() is None and "\nt " not in log.read_text():
                time.sleep(0.2)
            start_up, use = time.monotonic() - began, {}
            with suppress(OSError, TypeError):  # A run that collapses may show its start late.
                use = _use(run.pid, duration)
        if run.returncode:
            raise RuntimeError(f"the run failed:\n{log.read_text()[-2000:]}")
        summary = json.loads((out / "summary.json").read_text())
        return Watched(summary, _latencies(out / "bag"), _nmse(out), start_up, use)


def _use(supervisor: int, duration: int) -> dict[str, Use]:
    time.sleep(_SETTLED)
    kinds, seconds = executables(supervisor), duration - 3 * _SETTLED
    before = {pid: processor_seconds(pid) for pid in kinds}
    time.sleep(seconds)
    found = defaultdict(list)
    for pid, kind in kinds.items():
        found[kind].append((resident_mb(pid), (processor_seconds(pid) - before[pid]) / seconds))
    return {kind: Use(len(rows), *np.mean(rows, axis=0)) for kind, rows in found.items()}


def _nmse(out: Path) -> float:
    results = read_results(out)
    error, optimum = results.squared_error, results.squared_optimum
    judged = results.converged & np.isfinite(error)
    return error[judged].sum() / optimum[judged].sum() if optimum[judged].any() else np.nan


def _latencies(bag: Path) -> list[float]:
    sent, answered, seen = {}, {}, set()
    types = [f"distopt_ros/msg/{name}" for name in ("Reference", "Setpoint")]
    for topic, _, message in read_messages(bag, types):
        stamp, instant = message.stamp.sec + 1e-9 * message.stamp.nanosec, message.instant
        if topic.endswith("reference"):
            sent[instant] = stamp
        elif not message.release and (setpoint := (topic, instant, message.power)) not in seen:
            seen.add(setpoint)  # An overloaded fleet repeats them.
            answered[instant] = max(stamp, answered.get(instant, stamp))
    return [answered[instant] - sent[instant] for instant in sent if instant in answered]


def use_table(runs: dict[str, Watched]) -> str:
    rows = ["| Fleet | Executable | Processes | MB each | Share of a core each |", "|---" * 5 + "|"]
    for label, run in runs.items():
        rows += [
            f"| {label} | `{kind}` | {use.processes} | {use.megabytes:.0f} | {use.share:.1%} |"
            for kind, use in run.use.items()
        ]
    return "\n".join(rows)
