"""Read a bag: ours, one from `ros2 bag record`, or what is left of one."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2 import Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.typesys import TypesysError, get_types_from_msg
from rosbags.typesys.store import Typestore

from distopt_ros.core import InputError
from distopt_ros.files.bags.salvage import embedded_metadata, is_whole, write_repaired
from distopt_ros.files.bags.types import typestore

log = logging.getLogger(__name__)

_SUFFIXES = (".mcap", ".db3")
_Raw = Iterator[tuple[Connection, int, bytes]]


def read_custom(bag: Path) -> dict[str, str]:
    """The bag's custom data; empty if its recorder gave none."""
    place = _locate(bag)
    with blaming(place):
        metadata = _metadata(place)
        if not metadata and (files := _files(place)) and _is_mcap(files[0]):
            metadata = _load(embedded_metadata(files[0])) or {}
        return {str(key): str(value) for key, value in (metadata.get("custom_data") or {}).items()}


def read_messages(bag: Path, msgtypes: Collection[str]) -> Iterator[tuple[str, int, Any]]:
    """The topic, time in ns and content of each message of these types, in recorded order."""
    place = _locate(bag)
    store, checked = typestore(), set()
    with blaming(place):
        files = _files(place)
        if _metadata(place).get("compression_format"):
            files = []
    # One file is open at a time, so a long bag needs no more memory or handles than a short one.
    for source in files or [place]:
        with blaming(source):
            cut = _is_mcap(source) and not is_whole(source)
            for connection, stamp, data in (_salvaged if cut else _stored)(source, msgtypes):
                if connection.msgtype not in checked:
                    _check_definition(source, store, connection)
                    checked.add(connection.msgtype)
                yield connection.topic, stamp, store.deserialize_cdr(data, connection.msgtype)


def _stored(source: Path, msgtypes: Collection[str]) -> _Raw:
    with Reader(source) as reader:
        if wanted := [each for each in reader.connections if each.msgtype in msgtypes]:
            yield from reader.messages(wanted)


def _salvaged(source: Path, msgtypes: Collection[str]) -> _Raw:
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, source.name)
        if source.stat().st_size:
            write_repaired(source, copy)
        log.warning("%s is cut short; reading the part that is whole", source)
        if copy.exists():
            reader = McapReader(copy)
            reader.open()
            with closing(reader):
                wanted = [each for each in reader.connections if each.msgtype in msgtypes]
                yield from reader.messages_scan(wanted)


def _check_definition(source: Path, store: Typestore, connection: Connection) -> None:
    if connection.msgdef.format == MessageDefinitionFormat.MSG and connection.msgdef.data:
        types = get_types_from_msg(connection.msgdef.data, connection.msgtype)
        try:
            store.register(types)
        except TypesysError:
            raise InputError(
                f"{source}: its {connection.msgtype} differs from this version's; "
                "read it with the version that recorded it"
            ) from None


def _locate(bag: Path) -> Path:
    bag = Path(bag)
    if not bag.exists():
        raise InputError(f"{bag}: no such file or folder")
    if bag.is_file() and bag.suffix.lower() in _SUFFIXES:
        return bag
    for folder in (bag.parent,) if bag.name == "metadata.yaml" else (bag, bag / "bag"):
        if folder.is_dir() and ((folder / "metadata.yaml").is_file() or numbered_files(folder)):
            return folder
    raise InputError(
        f"{bag}: not a bag; give a bag's folder, a folder with bag/, or one of its files"
    )


def _is_mcap(path: Path) -> bool:
    return not path.is_dir() and path.suffix.lower() == ".mcap"


def _files(place: Path) -> list[Path]:
    """None for a listed sqlite3 bag, whose older files make sense only with their metadata."""
    if place.is_file():
        return [place]
    if listed := _metadata(place).get("relative_file_paths"):
        files = [place / Path(name).name for name in listed]
        return files if files[0].suffix == ".mcap" else []
    return numbered_files(place)


def numbered_files(folder: Path) -> list[Path]:
    """Whether they are listed or not: a killed `ros2 bag record` leaves no metadata.yaml."""
    files = (path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted(files, key=lambda path: [*map(int, re.findall(r"\d+", path.stem))])


def _metadata(place: Path) -> dict[str, Any]:
    path = place / "metadata.yaml"
    if not path.is_file() or not (content := _load(path.read_text("utf-8"))):
        return {}
    return content["rosbag2_bagfile_information"]


def _load(text: str) -> Any:
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


@contextmanager
def blaming(place: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as whatever a parser or decompressor raises.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{place}: the bag cannot be read: {cause}") from None
