"""Write a rosbag2 bag that survives the death of its writer."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent

import yaml
from rosbags import interfaces as bag
from rosbags.rosbag2.metadata import dump_qos_v8

from distopt_ros.core import InputError
from distopt_ros.files.atomic import replacing
from distopt_ros.files.bags.segment import Segment
from distopt_ros.files.bags.types import typestore

METADATA_VERSION = 8  # Jazzy and Kilted read it.
_MOST_UNSAVED_BYTES = 16 * 2**20


@dataclass(frozen=True)
class _Topic:
    channel: int
    name: str
    msgtype: str
    definition: str
    about: Mapping[str, str]  # the channel's metadata
    description: str  # its part of the metadata, dumped once because dumping YAML is slow


@dataclass(frozen=True)
class _File:
    name: str
    start: int  # ns
    end: int
    counts: Mapping[int, int]  # by connection


class BagWriter:
    """Between calls, and during them, the folder is a valid bag as of the last checkpoint."""

    def __init__(self, folder: Path, custom: dict[str, str]) -> None:
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: the folder of a new bag must be empty")
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._store = folder, typestore()
        self._custom = yaml.safe_dump({"custom_data": custom}, width=2**30)
        self._definitions: dict[str, tuple[str, str]] = {}
        self._profiles: dict[tuple[bool, int], str] = {}
        self._topics: list[_Topic] = []
        self._finished: list[_File] = []
        self._earlier_counts: dict[int, int] = {}
        self._segment = self._new_segment()
        self._changed, self._closed = True, False
        self.checkpoint()

    def add_topic(self, topic: str, msgtype: str, *, reliable: bool, depth: int) -> int:
        """Returns the channel to write to."""
        if msgtype not in self._definitions:
            text, _ = self._store.generate_msgdef(msgtype, ros_version=2)
            self._definitions[msgtype] = text, self._store.hash_rihs01(msgtype)
        if (reliable, depth) not in self._profiles:
            self._profiles[reliable, depth] = dump_qos_v8([_volatile(reliable, depth)])
        definition, digest = self._definitions[msgtype]
        qos = {"offered_qos_profiles": self._profiles[reliable, depth]}
        listed = {"name": topic, "type": msgtype, "serialization_format": "cdr"}
        listed |= qos | {"type_description_hash": digest}
        description = yaml.safe_dump([{"topic_metadata": listed}])
        channel, about = len(self._topics) + 1, qos | {"topic_type_hash": digest}
        self._topics.append(_Topic(channel, topic, msgtype, definition, about, description))
        _announce(self._segment, self._topics[-1])
        self._changed = True
        return channel

    def write(self, channel: int, timestamp_ns: int, data: bytes) -> None:
        """Add one serialised message."""
        if self._closed:
            raise ValueError("the bag is closed")
        if self._segment.unsaved_bytes > _MOST_UNSAVED_BYTES:
            self.checkpoint()
        self._segment.stream.add_message(channel, timestamp_ns, data)
        self._changed = True

    def checkpoint(self) -> None:
        if self._closed or not self._changed:
            return
        stream = self._segment.stream
        stream.close_chunk()
        counts = dict(stream.counts)
        file = _File(self._segment.path.name, stream.first_time, stream.last_time, counts)
        totals = {key: count + self._earlier_counts.get(key, 0) for key, count in counts.items()}
        self._segment.publish(self._metadata([file], counts))
        metadata = self._metadata([*self._finished, file], totals)
        with replacing(self._folder / "metadata.yaml") as listing:
            listing.write("rosbag2_bagfile_information:\n" + indent(metadata, "  "))
        self._changed = False
        if self._segment.full:
            following = self._new_segment(len(self._finished) + 1)
            self._segment.discard_spare()
            self._segment, self._earlier_counts = following, totals
            self._finished.append(file)

    def close(self) -> None:
        try:
            self.checkpoint()
        finally:
            self._closed = True
            self._segment.discard_spare()

    def _new_segment(self, number: int = 0) -> Segment:
        segment = Segment(self._folder / f"bag_{number}.mcap")
        for topic in self._topics:
            _announce(segment, topic)
        return segment

    def _metadata(self, files: list[_File], counts: Mapping[int, int]) -> str:
        used = [file for file in files if file.end] or files
        start, end = min(file.start for file in used), max(file.end for file in used)
        topics = "".join(
            f"{topic.description}  message_count: {counts[topic.channel]}\n"
            for topic in self._topics
        )
        listed = "".join(
            f"- path: {file.name}\n" + indent(_extent(file.start, file.end, file.counts), "  ")
            for file in files
        )
        return (
            f"version: {METADATA_VERSION}\nstorage_identifier: mcap\nros_distro: rosbags\n"
            "compression_format: ''\ncompression_mode: ''\n"
            + _extent(start, end, counts)
            + "relative_file_paths:\n"
            + "".join(f"- {file.name}\n" for file in files)
            + f"files:\n{listed}topics_with_message_count:"
            + (f"\n{topics}" if topics else " []\n")
            + self._custom
        )


def _extent(start: int, end: int, counts: Mapping[int, int]) -> str:
    return (
        f"starting_time:\n  nanoseconds_since_epoch: {start}\n"
        f"duration:\n  nanoseconds: {end - start}\nmessage_count: {sum(counts.values())}\n"
    )


def _announce(segment: Segment, topic: _Topic) -> None:
    segment.stream.add_channel(
        topic.channel, topic.name, topic.msgtype, topic.definition, topic.about
    )


def _volatile(reliable: bool, depth: int) -> bag.Qos:
    forever = bag.QosTime(9_223_372_036, 854_775_807)  # RMW_DURATION_INFINITE
    return bag.Qos(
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
