"""`Exchange` messages to and from their CDR bytes, without building the message object.

Building one is a large part of a round. The bytes are the generated type's own, which a test
checks, so any ROS tool reads them.
"""

from functools import lru_cache
from struct import Struct, error, unpack_from

from distopt_ros.core.protocol.frames import Frame

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


@lru_cache(maxsize=256)
def _layout(sender: int, recipient: int, values: int) -> Struct:
    """For names of these lengths. A number is aligned to its size, counted after the header."""
    names = f"B3xI{sender}s{4 - sender % 4}xI{recipient}s{4 - recipient % 4}x"
    gap = -(Struct(f"<{names}").size + 24) % 8 if values else 0
    return Struct(f"<4s{names}6I{gap}x{values}d")


def encode(frame: Frame) -> bytes:
    kind, sender, recipient, instant, attempt, root, step, rounds, values = frame
    source, target, count = sender.encode(), recipient.encode(), len(values)
    return _layout(len(source), len(target), count).pack(
        _LITTLE_ENDIAN, kind, len(source) + 1, source, len(target) + 1, target,
        instant, attempt, root, step, rounds, count, *values,
    )  # fmt: skip


def decode(data: bytes) -> Frame | None:
    """None for bytes that are cut short, or are not plain little-endian CDR."""
    try:
        source = data[8] - 1
        target = data[16 + source - source % 4] - 1
        (count,) = unpack_from("<I", data, 44 + source - source % 4 + target - target % 4)
        f = _layout(source, target, count).unpack_from(data)
        if f[0][:2] == _LITTLE_ENDIAN[:2] and (f[2], f[4]) == (source + 1, target + 1):
            return Frame(f[1], f[3].decode(), f[5].decode(), f[6], f[7], f[8], f[9], f[10], f[12:])
    except (IndexError, error, UnicodeDecodeError):
        pass
    return None
