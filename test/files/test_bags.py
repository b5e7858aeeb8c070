import errno
import os
import resource
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from distopt_ros.core.errors import InputError
from distopt_ros.files.bags import BagWriter, read_custom, read_messages
from distopt_ros.files.bags import segment as bag_segment
from distopt_ros.files.bags.types import typestore

REFERENCE = "distopt_ros/msg/Reference"
CUSTOM = {"scenario": "name: é\n\n  indented: 'yes'\n", "number": "007"}


def reference(instant):
    """CDR by hand: the header, a stamp, the instant, padding and the power."""
    return struct.pack("<4siII4xd", b"\0\1\0\0", 0, 0, instant, instant / 2)


def start(folder):
    writer = BagWriter(folder, CUSTOM)
    topic = writer.add_topic("/reference", REFERENCE, reliable=True, depth=7)

    def write(instants):
        for instant in instants:
            writer.write(topic, 1000 + instant, reference(instant))

    return writer, write


def by_rosbags(folder):
    with AnyReader([folder]) as reader:
        return [reader.deserialize(raw, c.msgtype).instant for c, _, raw in reader.messages()]


def by_us(path):
    return [message.instant for _, _, message in read_messages(path, [REFERENCE])]


def by_mcap(folder, seeking=True):
    readers = pytest.importorskip("mcap.reader")
    decoders = [pytest.importorskip("mcap_ros2.decoder").DecoderFactory()]
    instants = []
    for path in sorted(folder.glob("*.mcap")):
        with path.open("rb") as file:
            kind = readers.SeekingReader if seeking else readers.NonSeekingReader
            reader = kind(file, validate_crcs=True, decoder_factories=decoders)
            instants += [each.decoded_message.instant for each in reader.iter_decoded_messages()]
    return instants


@pytest.mark.parametrize("links", [True, False])
def test_every_checkpoint_is_a_whole_bag_for_every_reader(tmp_path, monkeypatch, links):
    def refuse(*_):
        raise OSError(errno.EPERM, "no hard links here")

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(bag_segment, "_MOST_INDEX_BYTES", 200)
    writer, write = start(bag := tmp_path / "bag")
    for end in range(0, 80, 10):
        write(range(max(0, end - 10), end))
        writer.checkpoint()
        assert by_rosbags(bag) == by_mcap(bag) == by_mcap(bag, False) == list(range(end))
    writer.add_topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", reliable=False, depth=1)
    writer.close()
    files = sorted(path.name for path in bag.iterdir())
    assert files == ["bag_0.mcap", "bag_1.mcap", "bag_2.mcap", "metadata.yaml"]
    assert by_us(tmp_path) == list(range(70))
    assert read_custom(tmp_path) == read_custom(bag / "bag_1.mcap") == CUSTOM
    with Reader(bag) as reader:
        assert (reader.message_count, reader.start_time, reader.end_time) == (70, 1000, 1070)
        offered = [each.ext.offered_qos_profiles[0] for each in reader.connections]
    assert [(x.reliability.name, x.durability.name, x.depth) for x in offered] == [
        ("RELIABLE", "VOLATILE", 7),
        ("BEST_EFFORT", "VOLATILE", 1),
    ]


def test_the_bag_is_whole_before_each_step_of_a_checkpoint(tmp_path, monkeypatch):
    writer, write = start(bag := tmp_path / "bag")
    write(range(5))
    writer.checkpoint()
    write(range(5, 10))
    seen, rename = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *x: (seen.append(by_rosbags(bag)), rename(*x)))
    writer.checkpoint()
    assert [len(instants) for instants in seen] == [5, 10, 10]


def test_kill_9(tmp_path):
    script = (
        "import sys, pathlib, test_bags\n"
        "writer, write = test_bags.start(pathlib.Path(sys.argv[1]))\n"
        "for end in range(50, 100_000, 50):\n"
        "    write(range(end - 50, end)); writer.checkpoint(); print(end, flush=True)\n"
    )
    command = [sys.executable, "-c", script, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parent) as child:
        saved = [int(child.stdout.readline()) for _ in range(10)][-1]
        child.kill()
    assert by_rosbags(tmp_path)[:saved] == by_mcap(tmp_path)[:saved] == list(range(saved))


def test_a_full_disk_keeps_the_last_checkpoint_and_loses_nothing_once_freed(tmp_path):
    writer, write = start(tmp_path)
    write(range(10))
    writer.checkpoint()
    write(range(10, 3000))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            writer.checkpoint()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert by_rosbags(tmp_path) == list(range(10))
    writer.close()
    assert by_mcap(tmp_path) == list(range(3000))


def test_a_file_cut_anywhere_gives_its_whole_part(tmp_path):
    writer, write = start(tmp_path / "bag")
    for end in range(100, 600, 100):
        write(range(end - 100, end))
        writer.checkpoint()
    data = (tmp_path / "bag" / "bag_0.mcap").read_bytes()
    counts = []
    for size in range(len(data) - 1, 100, -len(data) // 12):
        (tmp_path / "cut.mcap").write_bytes(data[:size])
        instants = by_us(tmp_path / "cut.mcap")
        assert instants == list(range(len(instants)))
        counts.append(len(instants))
    assert counts == sorted(counts, reverse=True)
    assert set(counts) >= {500, 400, 300, 200, 100}


@pytest.mark.parametrize("storage", list(StoragePlugin))
def test_bags_of_another_recorder(tmp_path, storage):
    with Writer(tmp_path / "other", version=9, storage_plugin=storage) as writer:
        topic = writer.add_connection("/reference", REFERENCE, typestore=typestore())
        writer.write(topic, 5, reference(3))
    ((name, stamp, message),) = read_messages(tmp_path / "other", [REFERENCE])
    assert (name, stamp, message.power) == ("/reference", 5, 1.5)
    assert read_custom(tmp_path / "other") == {}
    assert not list(read_messages(tmp_path / "other", ["distopt_ros/msg/Status"]))


@pytest.mark.parametrize("storage", list(StoragePlugin))
def test_a_folder_of_files_without_its_metadata(tmp_path, storage):
    (bag := tmp_path / "bag").mkdir()
    for number in (10, 2):
        with Writer(tmp_path / f"x_{number}", version=9, storage_plugin=storage) as writer:
            topic = writer.add_connection("/reference", REFERENCE, typestore=typestore())
            writer.write(topic, number, reference(number))
        shutil.move(next(writer.path.glob("x_*")), bag)
    assert by_us(bag) == [2, 10]
    assert read_custom(bag) == {}


def test_silence_leaves_no_chunk_without_a_message_index(tmp_path):
    """rosbag2 plays nothing of a file whose first chunk has none."""
    writer, write = start(tmp_path)
    writer.checkpoint()
    write(range(104))
    writer.checkpoint()
    writer.add_topic("/late", REFERENCE, reliable=True, depth=1)
    writer.close()
    with (tmp_path / "bag_0.mcap").open("rb") as file:
        (chunk,) = make_reader(file).get_summary().chunk_indexes
    assert chunk.message_index_length > 104 * 16
    data = (tmp_path / "bag_0.mcap").read_bytes()
    summary_start, _, checksum = struct.unpack("<QQI", data[-28:-8])
    assert zlib.crc32(data[summary_start:-12]) == checksum


def test_what_is_not_our_bag_is_refused(tmp_path):
    (tmp_path / "text.mcap").write_text("no bag at all")
    (tmp_path / "empty").mkdir()
    with Writer(tmp_path / "old", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        topic = writer.add_connection("/r", REFERENCE, msgdef="float64 kw", rihs01="RIHS01_0")
        writer.write(topic, 1, bytes(12))
    shutil.copytree(tmp_path / "old", tmp_path / "garbled")
    (tmp_path / "garbled" / "metadata.yaml").write_text("{")
    causes = {"text.mcap": "not an MCAP", "empty": "not a bag", "absent": "no such file"}
    causes |= {"old": "differs from this version", "garbled": "cannot be read"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            by_us(tmp_path / name)
