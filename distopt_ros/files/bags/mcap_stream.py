"""The bytes of a growing MCAP file, and the ending that would make it whole at any point.

The library's writer can end a file only once, so this lays out the library's records itself.
"""

import struct
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
# Larger chunks, or a compressor for each, leave holes in the heap that add up to megabytes.
_CHUNK_BYTES = 2**18
_compress = zstandard.ZstdCompressor().compress


class Channel(NamedTuple):
    number: int
    topic: str
    msgtype: str
    definition: str
    about: Mapping[str, str]  # its metadata


class McapStream:
    def __init__(self) -> None:
        self.start = 0  # the position in the file at which `data` begins
        self.data = bytearray(MAGIC + _encode([records.Header("ros2", "distopt_ros")]))
        self.counts: dict[int, int] = {}  # of messages, by channel
        self.first_time = self.last_time = 0  # ns
        self.chunk_indexes: list[bytes] = []
        self._schemas: dict[str, records.Schema] = {}
        self._channels: list[records.Channel] = []
        self._chunk, self._closed_bytes = RecordBuilder(), 0
        self._places: dict[int, list[tuple[int, int]]] = {}  # in the chunk, by channel

    @property
    def end(self) -> int:
        return self.start + len(self.data)

    @property
    def message_bytes(self) -> int:
        """Of the closed chunks with their indexes, and of the open one before it is compressed."""
        return self._closed_bytes + self._chunk.count

    def forget(self, position: int) -> None:
        del self.data[: position - self.start]
        self.start = position

    def add_channel(self, channel: Channel) -> None:
        number, topic, msgtype, definition, about = channel
        if msgtype not in self._schemas:
            schema = records.Schema(len(self._schemas) + 1, definition.encode(), "ros2msg", msgtype)
            self._schemas[msgtype] = schema
            self.data += _encode([schema])
        schema_id, self.counts[number] = self._schemas[msgtype].id, 0
        self._channels.append(records.Channel(number, topic, "cdr", dict(about), schema_id))
        self.data += _encode(self._channels[-1:])

    def add_message(self, channel: int, time: int, data: bytes) -> None:
        self.counts[channel] += 1
        self._places.setdefault(channel, []).append((time, self._chunk.count))
        records.Message(channel, time, data, publish_time=time, sequence=0).write(self._chunk)
        if self._chunk.count > _CHUNK_BYTES:
            self.close_chunk()

    def close_chunk(self) -> None:
        """Never an empty one: if it came first, rosbag2 would play nothing."""
        if not self._places:
            return
        times = [time for places in self._places.values() for time, _ in places]
        first, last, plain = min(times), max(times), self._chunk.end()
        self.first_time = min(self.first_time, first) if self.chunk_indexes else first
        self.last_time = max(self.last_time, last)
        packed, start = _compress(plain), self.end
        shared: dict[str, Any] = {"compression": "zstd", "uncompressed_size": len(plain)}
        shared |= {"message_start_time": first, "message_end_time": last}
        chunk = records.Chunk(data=packed, uncompressed_crc=zlib.crc32(plain), **shared)
        self.data += _encode([chunk])
        indexes_start, offsets = self.end, {}
        for channel, places in self._places.items():
            offsets[channel] = self.end
            self.data += _encode([records.MessageIndex(channel, places)])
        index = records.ChunkIndex(
            chunk_start_offset=start,
            chunk_length=indexes_start - start,
            compressed_size=len(packed),
            message_index_offsets=offsets,
            message_index_length=self.end - indexes_start,
            **shared,
        )
        self.chunk_indexes.append(_encode([index]))
        self._closed_bytes += self.end - start + len(self.chunk_indexes[-1])
        self._places = {}

    def ending(self, metadata: str) -> bytes:
        """What must follow the closed chunks: rosbag2's metadata, the summary and the footer."""
        described = _encode([records.Metadata("rosbag2", {"serialized_metadata": metadata})])
        head = described + _encode([records.DataEnd(0)])
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self.counts,
            chunk_count=len(self.chunk_indexes),
            message_count=sum(self.counts.values()),
            message_start_time=self.first_time,
            message_end_time=self.last_time,
            metadata_count=1,
            schema_count=len(self._schemas),
        )
        groups = {
            Opcode.SCHEMA: _encode(self._schemas.values()),
            Opcode.CHANNEL: _encode(self._channels),
            Opcode.STATISTICS: _encode([statistics]),
            Opcode.CHUNK_INDEX: b"".join(self.chunk_indexes),
            Opcode.METADATA_INDEX: _encode(
                [records.MetadataIndex(self.end, len(described), "rosbag2")]
            ),
        }
        start, summary, offsets = self.end + len(head), b"", []
        for opcode, group in groups.items():
            offsets.append(records.SummaryOffset(opcode, start + len(summary), len(group)))
            summary += group
        footer = records.Footer(start, start + len(summary), summary_crc=0)
        checked = summary + _encode([*offsets, footer])[:-4]  # all but the checksum itself
        return head + checked + struct.pack("<I", zlib.crc32(checked)) + MAGIC


def _encode(items: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())
