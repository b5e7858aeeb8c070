"""The recorder's bag, which a restart continues, and which moves to earlier/ when it is full."""

import time
from collections.abc import Collection, Sequence
from pathlib import Path

from distopt_ros.core import InputError
from distopt_ros.files.bags import BagTopic, BagWriter, read_custom
from distopt_ros.results.description import BAG_KEY
from distopt_ros.results.folder import BAG, BAGS
from distopt_ros.results.storage.archive import Retention

_BAG_BYTES = 2**30
_MOST_FILES = 100  # Each checkpoint lists them all.
_LONGEST_BREAK = 120.0  # s, after which a recording begins a bag of its own


class RollingBag:
    """A topic's channel is its place in `topics`, from 1.

    After a break or a roll come first the channels and messages that `opening` has by then.
    """

    def __init__(
        self,
        out: Path,
        description: str,
        topics: Sequence[BagTopic],
        retention: Retention,
        opening: Collection[tuple[int, bytes]] = (),
    ) -> None:
        self._out, self._retention, self._opening = out, retention, opening
        self._new = out / BAG, {BAG_KEY: description}, topics
        listing = out / BAG / "metadata.yaml"
        recent = listing.exists() and time.time() - listing.stat().st_mtime < _LONGEST_BREAK
        try:
            self._writer = BagWriter(*self._new, carry_on=recent)
        except InputError:
            self._begin_anew(time.time_ns())
        else:
            if recent:
                self._open(time.time_ns())

    def write(self, channel: int, timestamp_ns: int, data: bytes) -> None:
        writer, retention = self._writer, self._retention
        seconds = (timestamp_ns - (writer.start or timestamp_ns)) / 1e9
        crowded = retention.rolls and writer.files >= _MOST_FILES
        if crowded or retention.is_full(writer.message_bytes, _BAG_BYTES, seconds):
            writer.close()
            self._begin_anew(timestamp_ns)
        self._writer.write(channel, timestamp_ns, data)

    def _begin_anew(self, timestamp_ns: int) -> None:
        shelve_bag(self._out)
        BAGS.prune(self._out, self._retention)
        self._writer = BagWriter(*self._new)
        self._open(timestamp_ns)

    def _open(self, timestamp_ns: int) -> None:
        for channel, data in self._opening:
            self._writer.write(channel, timestamp_ns, data)

    def checkpoint(self) -> None:
        self._writer.checkpoint()

    def close(self) -> None:
        self._writer.close()


def shelve_bag(out: Path) -> None:
    """Make room for a new bag, if the one that is there is ours."""
    bag = out / BAG
    if not bag.exists():
        return
    foreign = set(bag.iterdir()).difference(BAGS.files(bag))
    if not (bag.is_symlink() or foreign or any(bag.glob("*.mcap"))):
        BAGS.remove(bag)  # Its recorder died before it wrote anything.
    elif bag.is_symlink() or not _is_ours(bag):
        raise InputError(f"{bag}: distopt did not write this; move it away first")
    else:
        bag.rename(BAGS.next_part(out))


def _is_ours(bag: Path) -> bool:
    try:
        return BAG_KEY in read_custom(bag)
    except InputError:  # A power cut can damage any file, but only our writer keeps a spare.
        return any(bag.glob("spare.*"))
