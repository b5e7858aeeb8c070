"""The references that a bag holds."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.bags import read_messages

REFERENCE = "distopt_ros/msg/Reference"


def bag_references(bag: Path) -> tuple[Floats, float]:
    """The references in kW, and the seconds between them."""
    by_topic: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for topic, time, message in read_messages(bag, [REFERENCE]):
        by_topic[topic].append((time, message.power))
    if len(by_topic) != 1:
        found = ", ".join(by_topic) or "none"
        raise InputError(f"{bag}: expected one topic of references, but found {found}")
    times, powers = np.array(*by_topic.values()).T
    if not np.isfinite(powers).all():
        raise InputError(f"{bag}: reference {np.argmin(np.isfinite(powers))} is not finite")
    return powers, round(float(np.median(np.diff(times))) / 1e9, 2) if len(times) > 1 else 1.0
