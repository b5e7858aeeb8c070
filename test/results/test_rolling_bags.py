"""The recorder's bag through restarts and rolls, as other readers see it."""

import os
import random
import struct
import time

import pytest
from rosbags.highlevel import AnyReader

from distopt_ros import InputError
from distopt_ros.files.bags import BagTopic, BagWriter
from distopt_ros.results.storage.archive import Retention
from distopt_ros.results.storage.bags import RollingBag

TOPICS = [BagTopic("/reference", "distopt_ros/msg/Reference", True, 10)]
UNBOUNDED = Retention()


def reference(instant):
    noise = random.Random(instant).random()
    return struct.pack("<4siII4xd", b"\0\1\0\0", 0, 0, instant, noise)


def record(out, instants, retention=UNBOUNDED, description="{}", **more):
    """It ends as if it was killed after a checkpoint."""
    bag = RollingBag(out, description, TOPICS, retention, **more)
    for instant in instants:
        bag.write(1, (1 + instant) * 10**9, reference(instant))
    bag.checkpoint()


def bags(out):
    found = []
    for folder in (*sorted(out.glob("earlier/bag-*")), out / "bag"):
        with AnyReader([folder]) as reader:
            found.append(
                [reader.deserialize(x, c.msgtype).instant for c, _, x in reader.messages()]
            )
            assert reader.message_count == len(found[-1])
    return found


def test_a_restart_continues_the_bag(tmp_path):
    for instants in (range(5), [], range(8, 12)):
        record(tmp_path, instants)
    assert bags(tmp_path) == [[*range(5), *range(8, 12)]]


@pytest.mark.parametrize("cause", ["another run", "a long break", "a power cut"])
def test_a_bag_that_cannot_be_continued_is_kept_whole(tmp_path, cause):
    record(tmp_path, range(5))
    if cause == "a long break":
        os.utime(tmp_path / "bag/metadata.yaml", (time.time() - 3600,) * 2)
    elif cause == "a power cut":
        os.truncate(tmp_path / "bag/bag_0.mcap", 900)
    before = {path.name: path.read_bytes() for path in (tmp_path / "bag").iterdir()}
    record(tmp_path, range(2), description="[]" if cause == "another run" else "{}")
    kept = (tmp_path / "earlier/bag-000001").iterdir()
    assert {path.name: path.read_bytes() for path in kept} == before
    with AnyReader([tmp_path / "bag"]) as reader:
        assert reader.message_count == 2


def test_another_recorders_bag_is_left_alone(tmp_path):
    BagWriter(tmp_path / "bag", {}, TOPICS).close()
    with pytest.raises(InputError, match="did not write this"):
        record(tmp_path, range(2))
    assert sorted(path.name for path in tmp_path.rglob("*")) == [
        "bag",
        "bag_0.mcap",
        "metadata.yaml",
    ]


def test_bags_roll_by_age_and_begin_with_the_changes_that_still_hold(tmp_path):
    record(tmp_path, range(25), Retention(days=160 / 86_400), opening=[(1, reference(99))])
    assert bags(tmp_path) == [[*range(10)], [99, *range(10, 20)], [99, *range(20, 25)]]


def test_the_oldest_bags_give_way(tmp_path):
    record(tmp_path, range(40_000), Retention(megabytes=0.8))
    assert 0.4e6 < sum(path.stat().st_size for path in tmp_path.rglob("*.*")) < 0.8e6
    kept = [instant for bag in bags(tmp_path) for instant in bag]
    assert kept[0] > 0
    assert kept == list(range(kept[0], 40_000))
