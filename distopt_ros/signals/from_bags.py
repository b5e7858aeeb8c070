"""The references that a bag holds, and the instants that they amount to."""

import math
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.core.protocol.pacer import LATE
from distopt_ros.files.bags import read_messages

REFERENCE = "distopt_ros/msg/Reference"
_MOST_INSTANTS = 5_000_000


class Heard(NamedTuple):
    time: float  # s, on the recorder's clock
    instant: int
    power: float


def bag_references(bag: Path) -> list[Heard]:
    by_topic: dict[str, list[Heard]] = defaultdict(list)
    for topic, time, message in read_messages(bag, [REFERENCE]):
        if not math.isfinite(message.power):
            raise InputError(f"{bag}: reference {len(by_topic[topic])} is not finite")
        by_topic[topic].append(Heard(time / 1e9, message.instant, message.power))
    if len(by_topic) != 1:
        found = ", ".join(by_topic) or "none"
        raise InputError(f"{bag}: expected one topic of references, but found {found}")
    return next(iter(by_topic.values()))


def spacing(heard: list[Heard]) -> float:
    """The usual seconds between them, as a period."""
    gaps = [later.time - earlier.time for earlier, later in pairwise(heard)]
    return max(round(median(gaps), 2), 0.05) if gaps else 1.0


def keeps_time(heard: list[Heard], period: float) -> bool:
    """Whether their numbers count periods. A late message or a clock set back is no matter."""
    steps = [(b.instant - a.instant, (b.time - a.time) / period) for a, b in pairwise(heard)]
    drift = sum(elapsed - counted for counted, elapsed in steps if elapsed >= 0)
    return all(counted > 0 for counted, _ in steps) and abs(drift) < 1 + 0.001 * len(steps)


def per_instant(heard: list[Heard], period: float, hold: float) -> Floats:
    """kW in each instant from the first reference to the last. Each is held for `hold` seconds."""
    times, instants, powers = np.array(heard, dtype=float).T
    if keeps_time(heard, period):
        places = instants - instants[0]
    else:  # A reference counts from the first instant that it is in time for.
        elapsed = np.concatenate([[0], np.cumsum(np.maximum(np.diff(times), 0))])
        places = np.ceil(elapsed / period - LATE)
    if places[-1] >= _MOST_INSTANTS:
        raise InputError(f"the references span more than {_MOST_INSTANTS:,} instants")
    every = np.arange(places[-1] + 1)
    latest = np.searchsorted(places, every, side="right") - 1
    return np.where((every - places[latest]) * period <= hold, powers[latest], np.nan)
