"""One MCAP file of a bag, whole on disk at every moment.

An MCAP file ends with its index, so it cannot grow without being broken for a while. We keep two
copies: bring the spare one up to date, finish it, and rename it over the one that readers see.
"""

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, cast

from rosbags.rosbag2 import CompressionMode
from rosbags.rosbag2.storage_mcap import McapWriter

from distopt_ros.files.atomic import PARTIAL_SUFFIX

_MOST_BYTES = 128 * 2**20
_MOST_INDEX_BYTES = 2**19  # Every checkpoint writes the whole index.


class _Tape:
    """Stands in for the library's file, and keeps the bytes from `start` on."""

    def __init__(self, header: bytes) -> None:
        self.start, self.data = 0, bytearray(header)

    def write(self, data: bytes) -> None:
        self.data += data

    def tell(self) -> int:
        return self.start + len(self.data)

    def close(self) -> None:
        """The library closes its file after each index; we go on."""

    def rewind(self, position: int) -> None:
        del self.data[position - self.start :]

    def forget(self, position: int) -> None:
        del self.data[: position - self.start]
        self.start = position


class Segment:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._spare = path.with_name(f"spare{PARTIAL_SUFFIX}")
        self._kept = path.with_name(f"kept{PARTIAL_SUFFIX}")
        self._shown_end = self._spare_end = 0  # how far each copy holds data, and not its index
        with TemporaryDirectory(PARTIAL_SUFFIX, dir=path.parent) as scratch:
            self.storage = McapWriter(Path(scratch), CompressionMode.STORAGE)
            self.storage.bio.close()
            self._tape = _Tape(self.storage.path.read_bytes())
        self.storage.bio = cast("BinaryIO", self._tape)  # type: ignore[assignment]

    @property
    def unsaved_bytes(self) -> int:
        return self._tape.tell() - self._shown_end

    @property
    def full(self) -> bool:
        index = sum(chunk.tell() for chunk in self.storage.chunks)
        return self._shown_end > _MOST_BYTES or index > _MOST_INDEX_BYTES

    def publish(self, version: int, metadata: str) -> None:
        """Show everything written so far. After an OSError it can be tried again."""
        tape = self._tape
        if self.storage.chunk.bio.tell():
            self.storage.close_chunk()
        end = tape.tell()
        try:
            self.storage.close(version, metadata)
            self._spare.touch()
            with self._spare.open("r+b") as file:
                file.seek(self._spare_end)
                file.write(tape.data[self._spare_end - tape.start :])
                file.truncate()
        finally:
            tape.rewind(end)
        self._swap()
        self._spare_end, self._shown_end = self._shown_end, end
        tape.forget(self._spare_end)

    def discard_spare(self) -> None:
        self._spare.unlink(missing_ok=True)
        self._kept.unlink(missing_ok=True)

    def _swap(self) -> None:
        if self._shown_end:
            self._kept.unlink(missing_ok=True)
            try:
                os.link(self.path, self._kept)
            except OSError:  # FAT and some network shares have no hard links.
                shutil.copyfile(self.path, self._kept)
        self._spare.replace(self.path)
        if self._shown_end:
            self._kept.replace(self._spare)
