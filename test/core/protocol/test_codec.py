"""The agents' own packing of Exchange messages, against the generated type's."""

import random

import pytest

from distopt_ros.core.protocol.codec import decode, encode
from distopt_ros.core.protocol.frames import Frame


def random_frame(seed):
    draw = random.Random(seed)
    names = ("a" * draw.randrange(65), draw.choice(["", "b" * draw.randrange(65), "größe"]))
    counters = (draw.randrange(2**32) for _ in range(5))
    values = tuple(draw.gauss(0, 1e9) for _ in range(draw.choice([0, 1, 2, 300])))
    return Frame(draw.randrange(256), *names, *counters, values)


def test_the_generated_type_and_the_codec_read_each_others_bytes():
    serialization = pytest.importorskip("rclpy.serialization")
    exchange = pytest.importorskip("distopt_ros.msg").Exchange
    assert tuple(exchange.get_fields_and_field_types()) == Frame._fields
    for frame in map(random_frame, range(300)):
        message = exchange(**frame._asdict())
        assert decode(serialization.serialize_message(message)) == frame
        assert serialization.deserialize_message(encode(frame), exchange) == message


def test_bytes_that_are_cut_short_or_big_endian_are_not_read():
    data = encode(Frame(3, "ahu1", "v1g", values=(1.0, 2.0)))
    assert not any(decode(data[:size]) for size in range(len(data)))
    assert decode(b"\0\0" + data[2:]) is None
