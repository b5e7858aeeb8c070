"""One MCAP file of a bag, whole on disk at every moment.

An MCAP file ends with its index, so it cannot grow without being broken for a while. We keep two
copies: bring the spare one up to date, finish it, and rename it over the one that readers see.
"""

import os
import shutil
from pathlib import Path

from distopt_ros.files.atomic import PARTIAL_SUFFIX
from distopt_ros.files.bags.mcap_stream import McapStream

_MOST_BYTES = 128 * 2**20
_MOST_INDEX_BYTES = 2**19  # Every checkpoint writes the whole index.


class Segment:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._spare = path.with_name(f"spare{PARTIAL_SUFFIX}")
        self._kept = path.with_name(f"kept{PARTIAL_SUFFIX}")
        self._shown_end = self._spare_end = 0  # how far each copy holds data, and not its index
        self.stream = McapStream()

    @property
    def unsaved_bytes(self) -> int:
        return self.stream.end - self._shown_end

    @property
    def full(self) -> bool:
        index = sum(map(len, self.stream.chunk_indexes))
        return self._shown_end > _MOST_BYTES or index > _MOST_INDEX_BYTES

    def publish(self, metadata: str) -> None:
        """Show every closed chunk. After an OSError it can be tried again."""
        stream = self.stream
        self._spare.touch()
        with self._spare.open("r+b") as file:
            file.seek(self._spare_end)
            file.write(stream.data[self._spare_end - stream.start :] + stream.ending(metadata))
            file.truncate()
        self._swap()
        self._spare_end, self._shown_end = self._shown_end, stream.end
        stream.forget(self._spare_end)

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
