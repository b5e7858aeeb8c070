"""Write a rosbag2 bag that survives the death of its writer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from textwrap import indent
from typing import NamedTuple

import yaml
from mcap.reader import make_reader
from rosbags import interfaces as bag
from rosbags.rosbag2.metadata import dump_qos_v8

from distopt_ros.core import InputError
from distopt_ros.files.atomic import replacing
from distopt_ros.files.bags.mcap_stream import Channel
from distopt_ros.files.bags.reader import blaming, numbered_files, read_custom
from distopt_ros.files.bags.segment import Segment
from distopt_ros.files.bags.types import typestore

METADATA_VERSION = 8  # Jazzy and Kilted read it.
_MOST_UNSAVED_BYTES = 2**19
_store = cache(typestore)


class BagTopic(NamedTuple):
    name: str
    msgtype: str
    reliable: bool
    depth: int


@dataclass(frozen=True)
class _File:
    name: str
    start: int  # ns
    end: int
    count: int


class BagWriter:
    """Between calls, and during them, the folder is a valid bag as of the last checkpoint."""

    def __init__(
        self,
        folder: Path,
        custom: dict[str, str],
        topics: Sequence[BagTopic] = (),
        carry_on: bool = False,
    ) -> None:
        """It can `carry_on` a bag with the same custom data and topics, in a further file."""
        if not carry_on and folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: the folder of a new bag must be empty")
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._custom = yaml.safe_dump({"custom_data": custom}, width=2**30)
        # Each with its part of the metadata, dumped once because dumping YAML is slow.
        self._topics: list[tuple[Channel, str]] = []
        self._finished: list[_File] = []
        self._earlier_counts: dict[int, int] = {}
        self._earlier_bytes = 0
        self.start = 0  # the first message's time in ns, once there is one
        if carry_on:
            self._recall(custom, [topic.name for topic in topics])
        self._segment = self._new_segment()
        self._segment.discard_spare()
        for name, msgtype, reliable, depth in topics:
            self.add_topic(name, msgtype, reliable=reliable, depth=depth)
        self._changed, self._closed = True, False
        self.checkpoint()

    @property
    def files(self) -> int:
        return len(self._finished) + 1

    @property
    def message_bytes(self) -> int:
        """No less than the messages take on the disk."""
        return self._earlier_bytes + self._segment.stream.message_bytes

    def _recall(self, custom: dict[str, str], names: list[str]) -> None:
        for number, path in enumerate(numbered_files(self._folder)):
            with blaming(path), path.open("rb") as file:
                summary = make_reader(file).get_summary()
                assert summary and summary.statistics, "it has no summary"
            channels = {channel.id: channel.topic for channel in summary.channels.values()}
            if path.name != _name(number) or channels != dict(enumerate(names, start=1)):
                raise InputError(f"{path}: it belongs to another recording")
            found = summary.statistics
            times = found.message_start_time, found.message_end_time
            self._finished.append(_File(path.name, *times, found.message_count))
            self.start = self.start or found.message_start_time
            self._earlier_bytes += path.stat().st_size
            for channel, count in found.channel_message_counts.items():
                self._earlier_counts[channel] = self._earlier_counts.get(channel, 0) + count
        if read_custom(self._folder) != custom:
            raise InputError(f"{self._folder}: it belongs to another recording")

    def add_topic(self, topic: str, msgtype: str, *, reliable: bool, depth: int) -> int:
        """Returns the channel to write to."""
        definition, digest = _definition(msgtype)
        qos = {"offered_qos_profiles": _volatile_qos(reliable, depth)}
        listed = {"name": topic, "type": msgtype, "serialization_format": "cdr"}
        listed |= qos | {"type_description_hash": digest}
        description = yaml.safe_dump([{"topic_metadata": listed}])
        number, about = len(self._topics) + 1, qos | {"topic_type_hash": digest}
        channel = Channel(number, topic, msgtype, definition, about)
        self._segment.stream.add_channel(channel)
        self._topics.append((channel, description))
        self._changed = True
        return number

    def write(self, channel: int, timestamp_ns: int, data: bytes) -> None:
        """Add one serialised message."""
        if self._closed:
            raise ValueError("the bag is closed")
        if self._segment.unsaved_bytes > _MOST_UNSAVED_BYTES:
            self.checkpoint()
        self._segment.stream.add_message(channel, timestamp_ns, data)
        self._changed, self.start = True, self.start or timestamp_ns

    def checkpoint(self) -> None:
        if self._closed or not self._changed:
            return
        stream = self._segment.stream
        stream.close_chunk()
        counts = dict(stream.counts)
        file = _File(
            self._segment.path.name, stream.first_time, stream.last_time, sum(counts.values())
        )
        totals = {key: count + self._earlier_counts.get(key, 0) for key, count in counts.items()}
        self._segment.publish(self._metadata([file], counts))
        metadata = self._metadata([*self._finished, file], totals)
        with replacing(self._folder / "metadata.yaml") as listing:
            listing.write("rosbag2_bagfile_information:\n" + indent(metadata, "  "))
        self._changed = False
        if self._segment.full:
            self._segment.discard_spare()
            self._finished.append(file)
            self._earlier_bytes, self._earlier_counts = self.message_bytes, totals
            self._segment = self._new_segment()

    def close(self) -> None:
        try:
            self.checkpoint()
        finally:
            self._closed = True
            self._segment.discard_spare()

    def _new_segment(self) -> Segment:
        segment = Segment(self._folder / _name(len(self._finished)))
        for channel, _ in self._topics:
            segment.stream.add_channel(channel)
        return segment

    def _metadata(self, files: list[_File], counts: Mapping[int, int]) -> str:
        used = [file for file in files if file.end] or files
        start, end = min(file.start for file in used), max(file.end for file in used)
        topics = "".join(
            f"{description}  message_count: {counts[channel.number]}\n"
            for channel, description in self._topics
        )
        listed = "".join(
            f"- path: {file.name}\n" + indent(_extent(file.start, file.end, file.count), "  ")
            for file in files
        )
        return (
            f"version: {METADATA_VERSION}\nstorage_identifier: mcap\nros_distro: rosbags\n"
            "compression_format: ''\ncompression_mode: ''\n"
            + _extent(start, end, sum(counts.values()))
            + "relative_file_paths:\n"
            + "".join(f"- {file.name}\n" for file in files)
            + f"files:\n{listed}topics_with_message_count:"
            + (f"\n{topics}" if topics else " []\n")
            + self._custom
        )


@cache
def _definition(msgtype: str) -> tuple[str, str]:
    """Its text and its hash."""
    store = _store()
    return store.generate_msgdef(msgtype, ros_version=2)[0], store.hash_rihs01(msgtype)


def _name(number: int) -> str:
    return f"bag_{number}.mcap"


def _extent(start: int, end: int, count: int) -> str:
    return (
        f"starting_time:\n  nanoseconds_since_epoch: {start}\n"
        f"duration:\n  nanoseconds: {end - start}\nmessage_count: {count}\n"
    )


@cache
def _volatile_qos(reliable: bool, depth: int) -> str:
    forever = bag.QosTime(9_223_372_036, 854_775_807)  # RMW_DURATION_INFINITE
    qos = bag.Qos(
        history=bag.QosHistory.KEEP_LAST,
        depth=depth,
        reliability=bag.QosReliability.RELIABLE if reliable else bag.QosReliability.BEST_EFFORT,
        durability=bag.QosDurability.VOLATILE,
        deadline=forever,
        lifespan=forever,
        liveliness=bag.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=forever,
        avoid_ros_namespace_conventions=False,
    )
    return dump_qos_v8([qos])
