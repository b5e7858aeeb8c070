"""Feeds a real monitor and recorder 500,000 instants over DDS, as fast as they take them.

The messages are those of a short real run of three agents, renumbered and repeated, with an event
every 50 instants. The flags are the number of instants, and the bound on the folder in MB.
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import rclpy
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.rosbag2 import Reader

from benchmarks.processes import resident_mb
from distopt_ros import read_results
from distopt_ros.deploy import discovery, topics
from distopt_ros.msg import Status
from distopt_ros.nodes.wire.endpoints import publisher
from distopt_ros.results.playback import bag_description

CYCLE, EVENT_EVERY, NAMESPACE = 20, 50, f"/weeks_{os.getpid()}"
PER_AGENT = topics.EXCHANGE, topics.SETPOINT, topics.MEASUREMENT, topics.STATUS


def sample(bag: Path) -> list[list[tuple[str, bytes]]]:
    """The topic and the bytes of each instant's messages."""
    instants: list[list[tuple[str, bytes]]] = []
    with Reader(bag) as reader:
        for connection, _, data in reader.messages():
            name = connection.topic.removeprefix(NAMESPACE + "/")
            instants += [[]] * (name == "reference")
            if instants and (name == "reference" or "/" in name.strip("/")):
                instants[-1] = [*instants[-1], (name, bytes(data))]
    return instants[1 : 1 + CYCLE]


def renumbered(name: str, data: bytes, instant: int) -> bytes:
    if name.endswith("exchange"):
        return data
    if name == "agent0/status" and instant % EVENT_EVERY == 0:
        status = deserialize_message(data, Status)
        status.events = [f"a made-up event in instant {instant}"]
        data = serialize_message(status)
    return data[:12] + struct.pack("<I", instant) + data[16:]


def folder_mb(out: Path) -> float:
    sizes = {}
    for folder, _, names in os.walk(out):
        for name in names:
            with suppress(OSError):  # It has just moved.
                found = Path(folder, name).stat()
                sizes[found.st_ino] = found.st_size
    return sum(sizes.values()) / 1e6


def growth(path: Path) -> object:
    with suppress(OSError):
        return path.stat().st_size
    return None


def main(instants: int = 500_000, bound: int = 40) -> None:
    discovery.confine(os.environ)
    with tempfile.TemporaryDirectory() as scratch:
        first, out = Path(scratch, "first"), Path(scratch, "out")
        words = ["random", "--n=3", f"--duration={CYCLE + 3}", "--namespace", NAMESPACE]
        command = [sys.executable, "-m", "distopt_ros", "run", *words, "--out", first]
        subprocess.run(command, check=True, capture_output=True)
        cycle, description = sample(first / "bag"), bag_description(first)
        (described := Path(scratch, "description.json")).write_text(description.text())
        given = {"description": described, "out": out, "keep_mb": bound / 2, "quiet": "true"}
        words = [word for name, value in given.items() for word in ("-p", f"{name}:={value}")]
        words = ["--ros-args", "-r", f"__ns:={NAMESPACE}", *words]
        nodes = {
            name: subprocess.Popen([sys.executable, "-m", f"distopt_ros.nodes.{name}", *words])
            for name in ("monitor", "recorder")
        }
        try:
            memory, disk = feed(cycle, description.overview.names, instants, out, nodes)
        finally:
            for node in nodes.values():
                node.terminate()
        if any([node.wait() for node in nodes.values()]):  # noqa: C419  (wait for both)
            sys.exit("a node failed")
        kept = read_results(out)
        print(f"{instants:,} instants, of {np.mean(list(map(len, cycle))):.0f} messages each")
        for name, trace in memory.items():
            second, *_, last = np.array_split(after := np.array(trace[len(trace) // 10 :]), 9)
            rise = after.max() - after[0]
            print(f"{name}: {after[0]:.1f} MB after a tenth, then up by {rise:.2f}")
            print(f"  medians: second tenth {np.median(second):.2f}, last {np.median(last):.2f}")
        most = max(*disk, folder_mb(out))
        print(f"folder: at most {most:.1f} MB of {bound}, and {disk[-1]:.1f} at last")
        gaps = kept.summary.get("unrecorded_instants", 0) + kept.summary["missed_deadlines"]
        print(f"rows kept: {kept.time[0]:,.0f} to {kept.time[-1]:,.0f}, with {gaps} gaps")


def feed(cycle, names, instants, out, nodes) -> tuple[dict[str, list[float]], list[float]]:
    rclpy.init()
    node = rclpy.create_node("feeder", namespace=NAMESPACE)
    fed = [topics.REFERENCE, *(topic.of(name) for name in names for topic in PER_AGENT)]
    outlets = {topic.name: publisher(node, topic) for topic in fed}
    while any(outlets[f"{name}/status"].get_subscription_count() < 2 for name in names):
        time.sleep(0.1)
    time.sleep(2)
    memory, disk, rows = defaultdict(list), [], out / "timeseries.csv"
    for instant in range(instants):
        before, deadline = growth(rows), time.monotonic() + (0.05 if instant < 5 else 5)
        for name, data in cycle[instant % CYCLE]:
            outlets[name].publish(renumbered(name, data, instant))
        while growth(rows) == before and time.monotonic() < deadline:  # Each instant closes a row.
            time.sleep(0.0002)
        if instant % 100 == 0:
            disk.append(folder_mb(out))
            for name, process in nodes.items():
                memory[name].append(resident_mb(process.pid))
    return memory, disk


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
