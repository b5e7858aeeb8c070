"""Walk the records of an MCAP file that may end anywhere."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mcap.opcode import Opcode

from distopt_ros.core import InputError
from distopt_ros.files.bags.mcap_stream import MAGIC

_PREFIX = struct.Struct("<BQ")  # a record's kind and length


def is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(len(MAGIC), path.stat().st_size - len(MAGIC)))
        return file.read() == MAGIC


def write_repaired(path: Path, copy: Path) -> None:
    """Copy the complete records, and end them as a file without an index."""
    with path.open("rb") as file, copy.open("wb") as out:
        out.write(MAGIC)
        for kind, length in _records(path, file):
            out.write(_PREFIX.pack(kind, length) + file.read(length))
        out.write(_PREFIX.pack(Opcode.DATA_END, 4) + bytes(4))
        out.write(_PREFIX.pack(Opcode.FOOTER, 20) + bytes(20) + MAGIC)


def embedded_metadata(path: Path) -> str:
    """The last copy of metadata.yaml that rosbag2 put in the file, or nothing."""
    found = ""
    with path.open("rb") as file:
        for kind, _ in _records(path, file):
            if kind == Opcode.METADATA and _string(file) == "rosbag2":
                file.read(4)  # the length of the map
                if _string(file) == "serialized_metadata":
                    found = _string(file)
    return found


def _string(file: BinaryIO) -> str:
    return file.read(int.from_bytes(file.read(4), "little")).decode(errors="replace")


def _records(path: Path, file: BinaryIO) -> Iterator[tuple[int, int]]:
    """The kind and length of each complete data record, with `file` at its content."""
    if file.read(len(MAGIC) + 1) != MAGIC + bytes([Opcode.HEADER]):
        raise InputError(f"{path}: not an MCAP file")
    position, size = len(MAGIC), path.stat().st_size
    while position + _PREFIX.size <= size:
        file.seek(position)
        kind, length = _PREFIX.unpack(file.read(_PREFIX.size))
        position += _PREFIX.size + length
        # A power cut can leave zeros.
        if position > size or kind in (0, Opcode.DATA_END, Opcode.FOOTER):
            return
        yield kind, length
